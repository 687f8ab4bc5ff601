"""Run Gaussian processes, differential equations and a recurrence in bpsl and in Stan, on simulated data.

It prints a table of docs/benchmarks.md. Any arguments pick the benchmarks whose names start with them.
"""

import json
import math
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import arviz
import cmdstanpy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp

from timing import sample, table

PROGRAMS = Path(__file__).resolve().with_name("stan")

Array = NDArray[np.float64]
Data = dict[str, Array]


def process(points: int, rng: np.random.Generator) -> Data:
    x = np.sort(rng.uniform(0, 10, points))
    covariance = np.exp(-0.5 * np.subtract.outer(x, x) ** 2) + 0.3**2 * np.eye(points)
    return {"x": x, "y": np.linalg.cholesky(covariance) @ rng.normal(size=points)}


def measured(change: Callable[[Array], ArrayLike], start: list[float], t: Array, rng: np.random.Generator) -> Data:
    solution = solve_ivp(lambda _, y: change(y), (0, t[-1]), start, "Radau", t, rtol=1e-9, atol=1e-13)
    return {"t": t, "y": rng.lognormal(np.log(solution.y.T), 0.1)}


def predators(rng: np.random.Generator) -> Data:
    return measured(lambda n: [(0.7 - 0.6 * n[1]) * n[0], (0.5 * n[0] - 0.6) * n[1]], [2, 0.6], np.arange(1.0, 21), rng)


def reactions(rng: np.random.Generator) -> Data:
    """Robertson's three reactions, whose rates span nine orders of magnitude."""

    def change(c: Array) -> ArrayLike:
        back = 1e4 * c[1] * c[2]
        paired = 3e7 * c[1] ** 2
        return [back - 0.04 * c[0], 0.04 * c[0] - back - paired, paired]

    return measured(change, [1, 0, 0], np.geomspace(0.1, 1000, 12), rng)


def garch(rng: np.random.Generator) -> Data:
    variance = 1.0
    returns = []
    for shock in rng.normal(size=1000):
        returns.append(math.sqrt(variance) * shock)
        variance = 0.1 + 0.15 * returns[-1] ** 2 + 0.75 * variance
    return {"y": np.array(returns)}


BENCHMARKS: dict[str, tuple[str, Callable[[np.random.Generator], Data]]] = {
    **{f"Gaussian process, {points} points": ("process", partial(process, points)) for points in (30, 100, 300)},
    "Predator and prey, 20 times": ("predators", predators),
    "Stiff reactions, 12 times": ("reactions", reactions),
    "GARCH, 1,000 steps": ("garch", garch),
}


def children_seconds() -> float:
    return os.times().children_user + os.times().children_system


@cache
def compiled(program: str, folder: Path) -> tuple[Any, float]:
    started = children_seconds()
    source = shutil.copy(PROGRAMS / f"{program}.stan", folder)
    return cmdstanpy.CmdStanModel(stan_file=source), children_seconds() - started


def row(name: str, folder: Path) -> list[str]:
    program, simulate = BENCHMARKS[name]
    data = simulate(np.random.default_rng(1))
    path = folder / "data.json"
    path.write_text(json.dumps({"N": len(data["y"]), **{key: value.tolist() for key, value in data.items()}}))
    ours = sample(PROGRAMS / f"{program}.model", f"--data {path} --threads 1", folder / "run")

    model, compiling = compiled(program, folder)
    # Stan starts at bpsl's medians, so that no chain of it is lost in a minor mode.
    summary = ours.read("summary.json")["variables"]
    starts = {
        variable: [own["q50"] for title, own in summary.items() if title.startswith(f"{variable}[")]
        or summary[variable]["q50"]
        for variable in {title.partition("[")[0] for title in summary}
    }
    started = children_seconds()
    fit = model.sample(str(path), chains=4, parallel_chains=1, seed=1, inits=starts, show_progress=False)
    seconds = children_seconds() - started
    theirs = arviz.summary(arviz.from_cmdstanpy(fit), round_to="none")
    their_rate = theirs[["ess_bulk", "ess_tail"]].to_numpy().min() / seconds

    def gap(title: str) -> float:
        other = theirs.iloc[list(summary).index(title)]
        return float(
            abs(summary[title]["mean"] - other["mean"]) / math.hypot(summary[title]["mcse_mean"], other["mcse_mean"])
        )

    rate = ours.least_ess / ours.cpu
    figures = [f"{rate:,.1f}", f"{their_rate:,.1f}", f"{rate / their_rate:.2g}×", f"{ours.cpu:.2f}"]
    return [name, *figures, f"{compiling:.0f} + {seconds:.1f}", f"{max(map(gap, summary)):.1f}"]


if __name__ == "__main__":
    chosen = [name for name in BENCHMARKS if name.startswith(tuple(sys.argv[1:]) or "")]
    header = ["Benchmark", "bpsl, ESS/s", "Stan, ESS/s", "Ratio", "bpsl, CPU s", "Stan, CPU s", "Greatest z"]
    with tempfile.TemporaryDirectory() as scratch:
        print(table(header, [row(name, Path(scratch)) for name in chosen]))
