"""Numbers in files whose fields are set apart by white space."""

import math
import re
from collections.abc import Iterator

from vrpsd_gym.formats.messages import at, quoted

LARGEST = 1e100

_NUMBER = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)([eE][+-]?\d++)?")
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LINE = re.compile(r"[^\n]+")


def is_number(field: str) -> bool:
    """Whether `field` is written as a number, with a decimal point or a decimal comma."""
    return _NUMBER.fullmatch(field) is not None


def to_number(field: str, line: int, what: str) -> float:
    """The finite number in `field`, or an error that names the line and `what` it was to be."""
    if _THOUSANDS_OR_DECIMALS.fullmatch(field):
        raise at(
            line,
            f"{what} {quoted(field)} is ambiguous. Write {field.replace(',', '')} or {field.replace(',', '.')}.",
        )
    value = float(field.replace(",", ".")) if is_number(field) else math.nan
    if not abs(value) < LARGEST:
        raise at(line, f"{what} must be a finite number, not {quoted(field)}.")
    return value


def to_count(field: str, line: int, what: str) -> int:
    """The whole number from 0 up in `field`."""
    value = to_number(field, line, what)
    if value < 0 or value % 1:
        raise at(line, f"{what} must be a whole number from 0 up, not {quoted(field)}.")
    return int(value)


def numbered_lines(text: str, first: int = 1) -> Iterator[tuple[int, str]]:
    """Each line that is neither blank nor a `#` comment, trimmed, with its number. Lazy, for long files."""
    line, position = first, 0
    for match in _LINE.finditer(text):
        line += match.start() - position
        position = match.end()
        content = match[0].strip()
        if content and not content.startswith("#"):
            yield line, content


def ends_in_mid_line(text: str) -> bool:
    """Whether the last field may have lost its end."""
    return not text[-1].isspace()
