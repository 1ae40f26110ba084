import pytest

pytest.importorskip("sb3_contrib")
pytest.importorskip("torch").set_num_threads(1)
