"""`load_instance`: recognise a file by its content, read it, and apply the options."""

from pathlib import Path
from typing import Any, Protocol

from vrpsd_gym.errors import VRPSDError, notify
from vrpsd_gym.files import FilePath
from vrpsd_gym.formats import json_form, novoa, tsplib, vrp_rep
from vrpsd_gym.formats.assembly import Options, assemble
from vrpsd_gym.formats.draft import Draft
from vrpsd_gym.formats.messages import naming, plain
from vrpsd_gym.formats.text import read_text, tidied
from vrpsd_gym.instance import Instance

_HEAD = 2**16


class Reader(Protocol):
    """A format is a module with these two functions, listed in `READERS`."""

    def recognises(self, head: str) -> bool:
        """Whether a file that begins with `head` is meant to be in this format, even if it is faulty."""

    def read(self, text: str) -> Draft:
        """What the file says."""


READERS: tuple[Reader, ...] = (json_form, vrp_rep, tsplib, novoa)


def load_instance(
    path: FilePath,
    demand: Any = "poisson",
    capacity: float | None = None,
    rounding: str | None = None,
    unit: float = 1,
    *,
    distances: FilePath | None = None,
    encoding: str | None = None,
) -> Instance:
    """Read an instance."""
    options = Options.checked(demand, capacity, rounding, unit)
    text = read_text(path, encoding)
    with naming(path):
        reader = _reader(tidied(text[:_HEAD]))
        draft = reader.read(text if reader is json_form else tidied(text))
        if draft.name is None:
            draft.name = Path(Path(path).name.removesuffix(".gz")).stem
        instance = assemble(draft, options)
    _tell(draft, path)
    return instance


def _reader(head: str) -> Reader:
    for reader in READERS:
        if reader.recognises(head):
            return reader
    raise VRPSDError("This is not a format that can be read.")


def _tell(draft: Draft, path: FilePath) -> None:
    """One notice for all that was assumed and ignored."""
    sentences = [
        f"{verb} {'; '.join(dict.fromkeys(phrases))}."
        for verb, phrases in (("Assumed", draft.assumed), ("Ignored", draft.ignored))
        if phrases
    ]
    if sentences:
        notify(plain(f"{Path(path).name}: {' '.join(sentences)}"))
