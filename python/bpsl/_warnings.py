"""The library's warnings, as Python's."""

import warnings
from collections.abc import Iterable


class FitWarning(UserWarning):
    """A reason to doubt a model, its data or its draws."""

    __module__ = "bpsl"


def warn(messages: Iterable[str]) -> None:
    """Each points at the line that called the caller."""
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
