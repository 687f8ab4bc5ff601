"""The library's warnings, as Python's."""

import re
import warnings
from collections.abc import Iterable


class FitWarning(UserWarning):
    """A reason to doubt a model, its data or its draws."""

    __module__ = "bpsl"


def in_python_terms(messages: Iterable[str]) -> list[str]:
    """The library's advice names the command's flags."""
    longer = (re.sub(r"`bpsl resume RUN --draws (\d+)`", r"`draws=\1`", message) for message in messages)
    return [message.replace("`--sampler bps-pt`", "`tempering=True`") for message in longer]


def warn(messages: Iterable[str]) -> None:
    """Each points at the line that called the caller."""
    for message in messages:
        warnings.warn(message, FitWarning, stacklevel=3)
