"""Measure how cost grows with rows, groups, labels, draws and threads. It prints tables of docs/benchmarks.md."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from timing import PROJECT, Run, measure, sample, table

COLUMNS = 10
RNG = np.random.default_rng(1)

Array = NDArray[Any]

REGRESSIONS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "normal": ("normal({}, sigma)", lambda eta: RNG.normal(eta).round(4)),
    "logistic": ("bernoulli_logit({})", lambda eta: RNG.binomial(1, 1 / (1 + np.exp(-eta)))),
    "Poisson": ("poisson_log({})", lambda eta: RNG.poisson(np.exp(eta))),
}
HIERARCHY = """data J, g, y; mu ~ normal(0, 5); tau ~ half_normal(1); sigma ~ half_normal(1)
z[1:J] ~ normal(0, 1); let a = mu + tau * z; y ~ normal(a[g], sigma)"""
MIXTURE = """data N, y; mu[1:2] ~ normal(0, 5) ordered; sigma[1:2] ~ half_normal(2); w ~ beta(5, 5)
for i in 1:N { z[i] ~ categorical([w, 1 - w]); y[i] ~ normal(mu[z[i]], sigma[z[i]]) }"""


def write_data(folder: Path, **data: Array | int) -> None:
    (folder / "m.json").write_text(json.dumps({name: np.asarray(value).tolist() for name, value in data.items()}))


def run(folder: Path, model: str, flags: str) -> Run:
    (folder / "m.model").write_text(model)
    return sample(folder / "m.model", flags, folder / "run")


def sampling_seconds(run: Run) -> float:
    return float(run.read("checkpoint.json")["body"]["sampling_seconds"])


def regressions(folder: Path) -> str:
    rows = []
    for name, (law, outcomes) in REGRESSIONS.items():
        priors = f"data N, X, y; b[1:{COLUMNS}] ~ normal(0, 2); sigma ~ half_normal(2)\n"
        spellings = {
            "vectors": f"y ~ {law.format('X @ b')}",
            "loop": f"for i in 1:N {{ y[i] ~ {law.format('dot(X[i], b)')} }}",
        }
        for count in (100_000, 1_000_000):
            design = RNG.normal(size=(count, COLUMNS)).round(4)
            write_data(folder, N=count, X=design, y=outcomes(design @ np.linspace(-0.3, 0.3, COLUMNS)))
            for spelling, likelihood in spellings.items():
                set_up = run(folder, priors + likelihood, "--threads 1 --draws 1")
                # The least of three, as other work on the machine only ever adds time.
                runs = (run(folder, priors + likelihood, "--threads 1 --interval 2 --draws 10000") for _ in range(3))
                seconds, megabytes = min((sampling_seconds(done), done.megabytes) for done in runs)
                allowed = 4 * 8 * count * (COLUMNS + 1) / 1e6 + 50
                figures = [
                    f"{set_up.cpu:.2f}",
                    f"{seconds / 40_000 * 1e6:.1f}",
                    f"{megabytes:.0f} of {allowed:.0f}",
                ]
                rows.append([name, f"{count:,}", spelling, *figures])
    return table(["Regression", "Rows", "Written as", "Set-up, CPU s", "A further draw, µs", "Peak MB"], rows)


def growth(folder: Path) -> str:
    rows = []
    for groups in (500, 5000):
        group = np.repeat(np.arange(groups), 10)
        write_data(folder, J=groups, g=group + 1, y=RNG.normal(RNG.normal(0, 0.3, groups)[group]).round(3))
        done = run(folder, HIERARCHY, "--threads 1 --keep mu --sampler bps --no-adapt --interval 0.1 --draws 300")
        rows.append(
            [
                f"Hierarchy, {groups:,} groups",
                "bounce",
                f"{sampling_seconds(done) / done.read('summary.json')['events']['bounces'] * 1e6:.1f}",
            ]
        )
    for labels in (1000, 10_000):
        write_data(folder, N=labels, y=RNG.normal(RNG.choice([-2, 2], labels)).round(3))
        done = run(folder, MIXTURE, "--threads 1 --keep mu --sampler bps --draws 1000")
        rows.append(
            [
                f"Mixture, {labels:,} labels",
                "sweep",
                f"{sampling_seconds(done) / done.read('summary.json')['events']['jumps'] * 1e6:.1f}",
            ]
        )
    return table(["Model", "Event", "µs each"], rows)


def after_the_fit(folder: Path) -> str:
    design = RNG.normal(size=(1_000_000, COLUMNS)).round(4)
    write_data(folder, X=design, y=REGRESSIONS["logistic"][1](design @ np.linspace(-0.3, 0.3, COLUMNS)))
    fit = run(folder, f"data X, y; b[1:{COLUMNS}] ~ normal(0, 2); y ~ bernoulli_logit(X @ b)", "--draws 1000").folder
    runs = {command: measure([command, str(fit)], fit) for command in ("loo", "report")}
    rows = [[f"`{command}`", f"{done.cpu:.1f}", f"{done.megabytes:.0f}"] for command, done in runs.items()]
    return table(["Command", "CPU s", "Peak MB"], rows)


def draws_and_threads(folder: Path) -> str:
    neal, markov = (PROJECT / "models" / f"{name}.model" for name in ("neal", "hidden_markov"))
    rows = [
        [
            f"Peak MB at {n:,} draws a chain",
            f"{sample(neal, f'--draws {n} --keep x1,x2', folder / 'run').megabytes:.0f}",
        ]
        for n in (300_000, 3_000_000)
    ]
    one, two = (
        min(sample(markov, f"--draws 30000 --keep stay --threads {n}", folder / "run").wall for _ in range(3))
        for n in (1, 2)
    )
    return table(["Measure", "Value"], [*rows, ["Four chains on two threads, against one", f"{one / two:.2f}x"]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for tabulate in (regressions, growth, draws_and_threads, after_the_fit):
            print(tabulate(Path(scratch)), flush=True)
