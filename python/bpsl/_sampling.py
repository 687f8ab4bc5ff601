"""Runs the sampler on another thread, so that this one can show progress and take Ctrl-C."""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from . import _native
from ._data import FilePath, as_data, as_path
from ._fit import Fit, seed_or_random
from ._progress import Display, display_for
from ._warnings import warn

SECONDS_BETWEEN_REDRAWS = 0.2


def sample(
    model: FilePath,
    data: object = None,
    *,
    seed: int | None = None,
    chains: int = 4,
    ess: float | None = None,
    draws: int | None = None,
    threads: int | None = None,
    tempering: bool | None = None,
    max_time: float | None = None,
    progress: bool | None = None,
) -> Fit:
    """Samples a model's posterior, with the draws that `bpsl sample` gives for the same seed.

    Ctrl-C ends the run with the draws so far, and a warning.

    Args:
        model: The path of a model file, or the model's text.
        data: A pandas or polars data frame, a dict, the path of a data file, or a list of several of these.
            With none, `foo.model` reads `foo.json` or `foo.csv` beside it.
        seed: Random by default. The fit keeps it.
        chains: How many chains to run.
        ess: Go on until every variable has this effective sample size, 400 by default, and R-hat under 1.01.
        draws: Take exactly this many draws for each chain instead.
        threads: All cores by default. It never changes the draws.
        tempering: Whether to run parallel tempering. By default it is run where there are several modes.
        max_time: Stop after this many seconds, and keep the draws.
        progress: Whether to show progress. By default it is shown in a terminal or a notebook.

    Raises:
        Error: If the model, the data or a setting is bad.
    """
    if ess is not None and draws is not None:
        raise _native.Error("give `ess` or `draws`, and not both")
    settings = {"chains": chains, "ess": ess, "draws": draws, "threads": threads, "max_time": max_time}
    for name, value in settings.items():
        if value is not None and not value > 0:
            raise _native.Error(f"`{name}` must be positive, but is {value}")
    sampler = _native.Sampler(seed_or_random(seed), chains, ess, draws, threads, tempering)
    source = as_data(data)
    running = _start(lambda: sampler.sample(_compile(model, source)))
    was_interrupted = _follow(running, sampler, display_for(progress), max_time)
    fit = Fit(running.result())
    if was_interrupted and fit.draws == 0:
        raise KeyboardInterrupt
    warn(fit.warnings)
    return fit


def _compile(model: FilePath, data: _native.Data) -> _native.Model:
    if isinstance(model, str) and _is_text(model):
        return _native.Model.compile(model, data)
    return _native.Model.read(as_path(model), data)


def _is_text(model: str) -> bool:
    if "\n" in model:
        return True
    has_statement = "~" in model[1:] or "=" in model
    return has_statement and not model.endswith(".model") and not os.path.isfile(model)


def _start(work: Callable[[], _native.Fit]) -> Future[_native.Fit]:
    """Unlike an executor's thread, this one does not hold up the interpreter's exit."""
    outcome: Future[_native.Fit] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name="bpsl", daemon=True).start()
    return outcome


def _follow(running: Future[_native.Fit], sampler: _native.Sampler, display: Display, max_time: float | None) -> bool:
    """Waits for the run, and says whether Ctrl-C stopped it. A second Ctrl-C gives up on the draws."""
    deadline = None if max_time is None else time.monotonic() + max_time
    try:
        while wait([running], SECONDS_BETWEEN_REDRAWS).not_done:
            display.show(sampler.progress())
            if deadline is not None and time.monotonic() >= deadline:
                sampler.stop()
        return False
    except KeyboardInterrupt:
        sampler.stop()
        while wait([running], SECONDS_BETWEEN_REDRAWS).not_done:
            display.show("Stopping")
        return True
    finally:
        sampler.stop()
        display.show("")
