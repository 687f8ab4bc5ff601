"""The draws of a run, and what can be done with them."""

import html
import json
import secrets
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arviz, _native
from ._arrays import Labelled, labelled
from ._data import FilePath, as_data, as_path
from ._scores import Comparison, Loo, number, read_comparison, read_loo
from ._warnings import in_python_terms, warn

STATISTICS = ["mean", "sd", "q5", "q50", "q95", "mcse_mean", "ess_bulk", "ess_tail", "r_hat"]
SEED_BITS = 64
# Short enough to type again.
RANDOM_SEED_BITS = 32


def seed_or_random(seed: int | None) -> int:
    if seed is None:
        return secrets.randbits(RANDOM_SEED_BITS)
    if not 0 <= seed < 2**SEED_BITS:
        raise _native.Error(f"a seed must be from 0 to 2^{SEED_BITS} - 1, but is {seed}")
    return seed


class Fit:
    """The draws of a posterior, or of predictions. `sample`, `load` and `Fit.predict` make one.

    Attributes:
        converged: Whether every variable has R-hat under 1.01, and a large enough effective sample size.
        warnings: What is wrong with the draws, in plain words.
        notes: What was done with the model and its data, such as imputing.
        seed: It gives these draws again.
        chains: How many chains there are.
        draws: How many draws each chain has.
        log_evidence: The estimate and its standard error, if the run tempered from a proper prior.
    """

    __module__ = "bpsl"

    def __init__(self, native: _native.Fit) -> None:
        self._native = native
        summary = json.loads(native.to_json())
        self._variables: dict[str, dict[str, Any]] = summary["variables"]
        self._names = dict.fromkeys(title.partition("[")[0] for title in self._variables)
        self.converged: bool = summary["converged"]
        self.warnings = in_python_terms(summary["warnings"])
        self.notes: list[str] = summary["notes"]
        self.seed: int | None = summary["seed"]
        self.chains: int = summary["chains"]
        self.draws: int = summary["draws"]
        evidence = summary["log_evidence"]
        self.log_evidence: tuple[float, float] | None = evidence and (evidence["estimate"], number(evidence["se"]))

    def __getitem__(self, name: str) -> NDArray[Any]:
        """The draws of `"alpha"` or of `"alpha[3]"`: by chain, by draw, and then by the array's own dimensions.

        A discrete variable has integers. An element that is not recorded, such as one that was observed, is NaN.
        """
        if name in self._names:
            return self._array(name).values
        title = str(name).replace(" ", "")
        if title in self._variables:
            return np.array(self._native.draws(title))
        raise KeyError(f"{name!r} is not recorded; the fit has {', '.join(self)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names or name in self._variables

    def __repr__(self) -> str:
        return self._native.table().rstrip()

    def _repr_html_(self) -> str:
        doubts = "".join(f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self.warnings)
        return f"<pre>{html.escape(repr(self))}</pre>{doubts}"

    def keys(self) -> list[str]:
        """The recorded names."""
        return list(self)

    def summary(self) -> Any:
        """A pandas data frame, indexed by names such as `alpha[3]`. It has a column `label` if any element has one."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("`summary` needs pandas; `print(fit)` shows the table without it") from error

        rows = [[number(variable.get(key)) for key in STATISTICS] for variable in self._variables.values()]
        frame = pandas.DataFrame(rows, index=list(self._variables), columns=STATISTICS)
        labels = [variable.get("label") for variable in self._variables.values()]
        if any(label is not None for label in labels):
            frame.insert(0, "label", labels)
        return frame

    def loo(self) -> Loo:
        """Leave-one-out cross-validation, by Pareto-smoothed importance sampling."""
        loo = read_loo(*self._native.loo())
        warn(loo.warnings)
        return loo

    def predict(self, data: object = None, *, seed: int | None = None) -> "Fit":
        """For each draw, the outcomes in the rows of some new data. With none, the observations again.

        New data has the columns of the fitted data, but for the outcomes.
        """
        predictions = Fit(self._native.predict(None if data is None else as_data(data), seed_or_random(seed)))
        warn(predictions.warnings)
        return predictions

    def to_arviz(
        self, *, log_likelihood: bool = True, posterior_predictive: bool = True, predictions: "Fit | None" = None
    ) -> Any:
        """An `InferenceData` for ArviZ 0.23, or a `DataTree` for 1.x, with labels as coordinates.

        Args:
            log_likelihood: Whether to include it. It takes 8 bytes for each draw and observation.
            posterior_predictive: Whether to replicate the observations, which takes as much again.
            predictions: The result of `predict`, for a group of its own.
        """
        if not self._native.is_posterior():
            return _arviz.assemble({"predictions": self._arrays()})
        observed = [labelled(array) for array in self._native.observed()]
        groups = {
            "posterior": self._arrays(),
            "sample_stats": [self._array("lp__")._replace(name="lp")],
            "observed_data": observed,
        }
        if observed and log_likelihood:
            groups["log_likelihood"] = [labelled(array) for array in self._native.log_likelihood()]
        if observed and posterior_predictive:
            groups["posterior_predictive"] = Fit(self._native.predict(None, self.seed or 0))._arrays()
        if predictions is not None:
            groups["predictions"] = predictions._arrays()
        return _arviz.assemble(groups)

    def report(self, path: FilePath) -> None:
        """Writes the page of `bpsl report`."""
        page = as_path(path)
        if page.exists() and page.suffix not in (".html", ".htm"):
            raise _native.Error(f"{page} is not a web page, and would be overwritten")
        page.write_text(self._native.report(), encoding="utf-8")

    def save(self, folder: FilePath, *, replace: bool = False) -> None:
        """Writes a run folder that `load` and every command read, with a copy of any data that was in no file."""
        self._native.save(as_path(folder), replace)

    def _array(self, name: str) -> Labelled:
        return labelled(self._native.array(name))

    def _arrays(self) -> list[Labelled]:
        return [self._array(name) for name in self]


def load(folder: FilePath) -> Fit:
    """Reads a run folder that `Fit.save` or the command wrote, in this release or an earlier one."""
    fit = Fit(_native.Fit.load(as_path(folder)))
    warn(fit.warnings)
    return fit


def compare(fits: Mapping[str, Fit]) -> Comparison:
    """Ranks some named fits of the same observations by their elpd."""
    comparison = read_comparison(*_native.compare([(name, fit._native) for name, fit in fits.items()]))
    warn(comparison.warnings)
    return comparison
