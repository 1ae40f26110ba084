"""The errors and the one warning that the project raises on purpose."""

import difflib
import warnings
from collections.abc import Iterable
from importlib.util import find_spec


class VRPSDError(ValueError):
    """Bad input. The message names the cause and the mend."""


class TooLargeError(VRPSDError):
    """The work is past a stated limit, and was refused before it began."""


class DoesNotFitError(VRPSDError):
    """A policy or solver was asked to run on an instance, or under rules, that it is not made for."""


class MissingExtraError(VRPSDError, ImportError):
    """A feature needs an optional extra that is not installed."""


class Notice(UserWarning):
    """Something was assumed, ignored or adjusted, and the work went on."""


def notify(message: str) -> None:
    """Tell the user, once, what was assumed, ignored or adjusted."""
    warnings.warn(message, Notice, stacklevel=2)


def unknown(kind: str, name: object, known: Iterable[str]) -> VRPSDError:
    """The error for a name that is not among `known`, with the closest one suggested."""
    names = list(known)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There are none."
    return VRPSDError(f"Unknown {kind} {name!r}.{hint} {choices}")


def require_extra(extra: str, feature: str, *modules: str) -> None:
    """Raise `MissingExtraError` unless every one of `modules` is installed. Imports none of them."""
    if any(find_spec(module) is None for module in modules):
        raise MissingExtraError(
            f"{feature} needs the '{extra}' extra. In the project's folder, run: pip install \".[{extra}]\""
        )
