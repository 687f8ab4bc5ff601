"""Shows a run's progress in place, in a terminal or a notebook."""

import os
import shutil
import sys
from typing import Any, Protocol


class Display(Protocol):
    def show(self, text: str) -> None:
        """Replaces what was shown. An empty text leaves nothing behind."""


class Nowhere:
    def show(self, text: str) -> None:
        pass


class Terminal:
    def __init__(self) -> None:
        self._lines_shown = 0

    def show(self, text: str) -> None:
        # A line that wrapped could not be erased.
        lines = [line[: shutil.get_terminal_size().columns - 1] for line in text.splitlines()]
        erase = f"\r\x1b[{self._lines_shown}A\x1b[J" if self._lines_shown else ""
        sys.stderr.write(erase + "".join(f"{line}\n" for line in lines))
        sys.stderr.flush()
        self._lines_shown = len(lines)


class Notebook:
    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, text: str) -> None:
        bundle = {"text/plain": text} if text else {}
        if self._handle is not None:
            self._handle.update(bundle, raw=True)
        elif text:
            self._handle = sys.modules["IPython.display"].display(bundle, raw=True, display_id=True)


def display_for(progress: bool | None) -> Display:
    """With `None`, progress is shown wherever it can be redrawn."""
    if progress is False:
        return Nowhere()
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    if hasattr(shell, "kernel"):
        return Notebook()
    can_redraw = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    return Terminal() if progress or can_redraw and not os.environ.get("NO_COLOR") else Nowhere()
