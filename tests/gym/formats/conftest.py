import warnings

import pytest

from vrpsd_gym import Notice, load_instance


class Loader:
    """Loads a text or bytes from a file without a telling extension, and keeps the notices."""

    def __init__(self, folder):
        self.folder, self.notices = folder, []

    def write(self, content, name="input"):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def __call__(self, content, roads=None, **options):
        if roads is not None:
            options["distances"] = self.write(roads, "roads")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", Notice)
            instance = load_instance(self.write(content), **options)
        self.notices = [str(warning.message) for warning in caught]
        return instance

    @property
    def said(self):
        return " ".join(self.notices)


@pytest.fixture
def load(tmp_path):
    return Loader(tmp_path)
