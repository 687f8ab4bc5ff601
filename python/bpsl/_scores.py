"""How well fits predict."""

import json
import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._warnings import in_python_terms


def number(value: float | None) -> float:
    """JSON has `null` for a number that is not finite."""
    return math.nan if value is None else value


@dataclass(frozen=True, repr=False, eq=False)
class Loo:
    """Leave-one-out cross-validation. Its fields are the keys of `bpsl loo --json`."""

    elpd_loo: float
    se: float
    p_loo: float
    points: int
    k_limit: float
    pointwise: NDArray[np.float64]
    pareto_k: NDArray[np.float64]
    warnings: list[str]
    _table: str

    def __repr__(self) -> str:
        return self._table.rstrip()


@dataclass(frozen=True)
class Ranked:
    """One fit in a comparison. The differences are from the best."""

    name: str
    elpd_loo: float
    se: float
    p_loo: float
    elpd_diff: float
    se_diff: float
    weight: float
    high_pareto_k: int
    log_evidence: float


@dataclass(frozen=True, repr=False)
class Comparison:
    """Fits of the same observations, the best first."""

    models: list[Ranked]
    warnings: list[str]
    _table: str

    def __getitem__(self, name: str) -> Ranked:
        return {model.name: model for model in self.models}[name]

    def __repr__(self) -> str:
        return self._table.rstrip()

    def to_pandas(self) -> Any:
        """A data frame with a row for each fit."""
        import pandas

        return pandas.DataFrame(self.models).set_index("name")


def read_loo(text: str, table: str) -> Loo:
    found = json.loads(text)
    return Loo(
        elpd_loo=number(found["elpd_loo"]),
        se=number(found["se"]),
        p_loo=number(found["p_loo"]),
        points=found["points"],
        k_limit=number(found["k_limit"]),
        pointwise=np.array(found["pointwise"], dtype=np.float64),
        pareto_k=np.array([math.inf if k is None else k for k in found["pareto_k"]]),
        warnings=in_python_terms(found["warnings"]),
        _table=table,
    )


def read_comparison(text: str, table: str) -> Comparison:
    found = json.loads(text)
    models = []
    for model in found["models"]:
        model["log_evidence"] = (model["log_evidence"] or {}).get("estimate")
        values: list[Any] = [number(model[field.name]) for field in fields(Ranked)]
        models.append(Ranked(*values))
    return Comparison(models, in_python_terms(found["warnings"]), table)
