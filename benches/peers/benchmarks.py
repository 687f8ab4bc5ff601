"""The benchmarks: their data, the parameters they are judged on, and each peer's set-up."""

import itertools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

import structured

HERE = Path(__file__).resolve().parent
CHAINS = 4
GMM_WEIGHTS = (0.15, 0.3, 0.3, 0.25)

Array: TypeAlias = NDArray[Any]
Data = dict[str, Any]
Draws = dict[str, Array]  # each of shape (chain, draw, ...)


@dataclass(frozen=True)
class Benchmark:
    name: str
    params: tuple[str, ...]  # the continuous parameters
    setups: dict[str, str]  # for each peer that can run it, the best set-up found
    best: str  # the peer that had the highest warm rate when all were tried
    half_size: bool = False  # a default-size run takes the peers too long

    @property
    def recorded(self) -> tuple[str, ...]:
        """The variables a sampler must hand back."""
        return (*self.params, "k") if self.name == "gmm24" else self.params


def _peers(nutpie: str = "", numpyro: str = "", pdmp: str = "", jags: str = "glm") -> dict[str, str]:
    setups = {"nutpie": nutpie, "numpyro": numpyro, "jags": jags, "pdmp": pdmp}
    return {peer: setup for peer, setup in setups.items() if setup}


BENCHMARKS = {
    b.name: b
    for b in (
        Benchmark("neal", ("x1", "x2"), _peers(numpyro="gibbs"), "numpyro"),
        Benchmark("gmm24", ("x",), _peers(numpyro="gibbs"), "numpyro"),  # no peer converges
        Benchmark("eight_schools", ("mu", "tau", "z"), _peers("diag", "diag", "fec"), "numpyro"),
        Benchmark("kidiq", ("beta", "sigma"), _peers("low-rank", "dense", "fec"), "numpyro"),
        Benchmark("wells", ("beta",), _peers("low-rank", "dense", "fec"), "numpyro"),
        Benchmark(
            "radon", ("mu_alpha", "sigma_alpha", "sigma_y", "beta", "z"), _peers("diag", "diag", "fec"), "nutpie"
        ),
        Benchmark("mixture", ("mu", "sigma", "w"), _peers("diag", "diag"), "numpyro"),
        Benchmark("changepoint", ("early", "late"), _peers("diag", "diag"), "numpyro"),
        Benchmark("logistic_100k", ("beta",), _peers("diag", "dense", jags=""), "numpyro", half_size=True),
        Benchmark("logistic_d100", ("beta",), _peers("diag", "diag", "fec"), "numpyro"),
        Benchmark("groups", ("mu", "tau", "beta", "alpha"), _peers(numpyro="diag", jags=""), "numpyro"),
        Benchmark("crossed", ("mu", "sigma_a", "sigma_b", "a", "b"), _peers(numpyro="diag", jags=""), "numpyro"),
        Benchmark(
            "item_response",
            ("mu_b", "sigma_b", "sigma_a", "theta", "a", "b"),
            _peers(numpyro="diag", jags=""),
            "numpyro",
        ),
        Benchmark("volatility", ("mu", "phi", "sigma", "h"), _peers(numpyro="diag", jags=""), "numpyro"),
        Benchmark("horseshoe", ("sigma", "tau", "beta"), _peers(numpyro="diag", jags=""), "numpyro"),
    )
}

_POSTERIORDB = {
    "eight_schools": "eight_schools",
    "kidiq": "kidiq",
    "wells": "wells_data",
    "radon": "radon_mn",
    "mixture": "low_dim_gauss_mix",
}


def _logistic(rows: int, columns: int) -> Data:
    """Standard normal predictors, of which i and j have correlation 0.3^|i - j|."""
    rng = np.random.RandomState(1)  # the legacy generator's stream never changes
    lag = np.abs(np.subtract.outer(np.arange(columns), np.arange(columns)))
    x = (rng.standard_normal((rows, columns)) @ np.linalg.cholesky(0.3**lag).T).round(4)
    beta = rng.standard_normal(columns) * 1.5 / np.sqrt(columns)
    y = rng.uniform(size=rows) < 1 / (1 + np.exp(-x @ beta))
    return {"N": rows, "D": columns, "X": x.tolist(), "y": y.astype(int).tolist()}


def outside_file(name: str, folder: Path) -> Path | None:
    """Where a benchmark's data must be, if it comes from posteriordb."""
    return folder / f"{_POSTERIORDB[name]}.json" if name in _POSTERIORDB else None


def make_data(name: str, folder: Path) -> Data:
    """A benchmark's data, in the form that is written as JSON."""
    if path := outside_file(name, folder):
        return dict(json.loads(path.read_text()))
    if name in structured.MAKERS:
        return structured.make(name)
    if name == "gmm24":
        return {"mu": np.array(list(itertools.permutations((-2, 0, 2, 4)))).T.tolist()}
    if name == "changepoint":
        rate = np.where(np.arange(1, 111) < 41, 3.0, 1.0)
        return {"N": 110, "y": np.random.RandomState(1).poisson(rate).tolist()}
    if name == "logistic_100k":
        return _logistic(100_000, 10)
    if name == "logistic_d100":
        return _logistic(1000, 100)
    return {}


def read_data(name: str, path: Path) -> Data:
    """A data file as arrays. Every regression gets a design matrix X and a response y."""
    d = {k: np.array(v) if isinstance(v, list) else v for k, v in json.loads(path.read_text()).items()}
    if name == "kidiq":
        columns = [d["mom_hs"], d["mom_iq"], d["mom_hs"] * d["mom_iq"]]
        y = d["kid_score"].astype(float)
    elif name == "wells":
        columns = [d["dist"] / 100, d["arsenic"], d["educ"] / 4, d["assoc"]]
        y = d["switched"]
    else:
        return d
    return {"N": len(y), "D": len(columns) + 1, "X": np.column_stack([np.ones(len(y)), *columns]), "y": y}


def logistic_prior_sd(name: str) -> float:
    return 5.0 if name == "wells" else 2.5


def sort_components(draws: Draws) -> Draws:
    """Undo label switching in the mixture: component 1 has the lower mean."""
    swap = draws["mu"][..., 0] > draws["mu"][..., 1]
    pairs = {p: np.where(swap[..., None], draws[p][..., ::-1], draws[p]) for p in ("mu", "sigma")}
    return {**pairs, "w": np.where(swap, 1 - draws["w"], draws["w"])}
