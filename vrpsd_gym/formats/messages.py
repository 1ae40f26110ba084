"""How the readers word their errors: the file, the line, the option that mends it, and no control codes."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from vrpsd_gym.errors import VRPSDError
from vrpsd_gym.files import FilePath

# Control codes, line and paragraph separators, overrides of the writing direction, and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]+")
_QUOTED_LENGTH = 40


def plain(text: str) -> str:
    """`text` on one line, without anything that a terminal would obey."""
    return _UNPRINTABLE.sub(" ", text)


def quoted(text: str) -> str:
    """A short piece of a file, for a message."""
    return repr(text if len(text) <= _QUOTED_LENGTH else text[:_QUOTED_LENGTH] + "...")


def option(name: str, value: str | float) -> str:
    """An option as it is written in Python, and on the command line."""
    return f"{name}={value!r} (--{name} {value})"


def at(line: int, message: str) -> VRPSDError:
    """The error for a fault on a line, counted from 1."""
    return VRPSDError(f"line {line}: {message}")


@contextmanager
def naming(place: FilePath) -> Iterator[None]:
    """Put `place` (a file, a line, a customer) before the message of any of our errors."""
    try:
        yield
    except VRPSDError as error:
        raise type(error)(plain(f"{os.fspath(place)}: {error}")) from None
