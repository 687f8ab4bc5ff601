"""Rerun both of the paper's experiments with its settings, then compare ways of swapping at equal CPU time.

It prints the tables of docs/paper.md, and takes about ten minutes.
"""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from timing import PROJECT, Run, sample, table

CHAINS = 10
WEIGHTS = np.array([0.15, 0.3, 0.3, 0.25])
MIXTURE = PROJECT / "models" / "mixture24.model"
CENTRES = np.array(json.loads(MIXTURE.with_suffix(".json").read_text())["centre"])
EQUAL_CPU = "--threads 1 --ess 50000 --max-time 12s"

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Experiment:
    model: Path
    draws: int
    dynamics: str
    ladder: str

    def run(self, tempered: bool, folder: Path) -> Run:
        flags = f"--no-adapt --bounce reflect --interval 1 {self.dynamics} --chains {CHAINS} --draws {self.draws}"
        return sample(
            self.model, f"{flags} --path power --switch-time 0.1 {self.ladder}" if tempered else flags, folder
        )


EXPERIMENTS = {
    "Neal": Experiment(
        PROJECT / "models" / "neal.model",
        30_000,
        "--refresh-rate 0.1 --jump-rate 20 --jump-kernel metropolis",
        "--betas 1,0.8,0.6,0.4,0.2 --partition 1-3,4-5 --partition 1-2,3-5",
    ),
    "Mixture": Experiment(
        MIXTURE,
        100_000,
        "--refresh-rate 1 --jump-rate 4 --jump-kernel suwa-todo",
        "--betas 1,0.9,0.8,0.7,0.6,0.5,0.4,0.3,0.2,0.1 --partition 1-4,5-8,9-10 --partition 1-2,3-6,7-10",
    ),
}


def exact_cdf(column: str, x: Floats) -> Floats:
    if column in ("x1", "x2"):
        return np.asarray(ndtr(x / (1 if column == "x1" else np.hypot(1, 0.04))))
    centres = CENTRES[:, int(column.removeprefix("x.")) - 1]
    return np.asarray(ndtr((x[:, None] - centres) / 3**0.5) @ WEIGHTS)


def ks_distance(column: str, chain: pd.DataFrame) -> float:
    exact = exact_cdf(column, np.sort(chain[column].to_numpy()))
    steps = np.arange(len(exact) + 1) / len(exact)
    return float(max((steps[1:] - exact).max(), (exact - steps[:-1]).max()))


def judge(run: Run) -> list[str]:
    """CPU seconds a chain, the worst coordinate's mean KS distance, the discrete error, and ESS per draw."""
    chains = [pd.read_csv(run.folder / f"chain_{c}.csv", comment="#") for c in range(1, CHAINS + 1)]
    continuous = [column for column in chains[0] if column.startswith("x")]
    ks = max(np.mean([ks_distance(column, chain) for chain in chains]) for column in continuous)
    pooled = pd.concat(chains)
    if "k" in pooled:
        shares = np.array([np.mean(pooled["k"] == k) for k in (1, 2, 3, 4)])
        moved = sum(chain["k"].nunique() == len(WEIGHTS) for chain in chains)
        divergence = np.sum(WEIGHTS * np.log(WEIGHTS / np.maximum(shares, 1e-300)))
        error = f"KLD {divergence:.2g} ({' '.join(f'{s:.3f}' for s in shares)}); {moved} chains saw every component"
    else:
        error = f"MSE {((pooled.filter(like='y.').mean() - 0.5) ** 2).mean():.2g}"
    variables = run.read("summary.json")["variables"]
    ess = min((v["sd"] / v["mcse_mean"]) ** 2 for name, v in variables.items() if name.startswith("x"))
    return [f"{run.cpu / CHAINS:.2g}", f"{ks:.2g}", error, f"{ess / len(pooled):.2g}"]


def main(folder: Path) -> None:
    rows, papers_rate = [], 0.0
    for name, experiment in EXPERIMENTS.items():
        for tempered in (False, True):
            run = experiment.run(tempered, folder)
            rows.append([name, "BPS-PT" if tempered else "BPS", *judge(run)])
            papers_rate = run.least_ess / run.cpu
    print(table(["Model", "Sampler", "CPU s a chain", "KS", "Discrete error", "ESS per draw"], rows), flush=True)

    ways = ["", *(f"--block-size {k}" for k in (2, 4, 6)), *(f"--block-size 2 --swap-rate {r}" for r in (0.3, 1, 5))]
    rows = [["the paper's", f"{papers_rate:.3g}", "1"]]
    for flags in ways:
        run = sample(MIXTURE, f"{EQUAL_CPU} {flags}", folder)
        rate = run.least_ess / run.cpu
        rows.append([f"`{flags}`" if flags else "default", f"{rate:.3g}", f"{rate / papers_rate:.3g}"])
    print(table(["Settings", "ESS per CPU s", "Times the paper's"], rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "run")
