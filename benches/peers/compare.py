"""Measure the peers, and bpsl beside them, and print a Markdown table. See docs/benchmarks.md."""

import argparse
import json
import math
import os
import shutil
import sys
import tempfile
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import peer_jags
import run_bpsl
import worker
from benchmarks import BENCHMARKS, Benchmark, make_data, outside_file
from diagnostics import Diagnostics, diagnose
from process import MAX_KEPT, Cost, Job, RunFailed, Sample

SETUPS = {
    "nutpie": ("diag", "low-rank"),
    "numpyro": ("diag", "dense", "gibbs", "mixed"),
    "jags": ("glm", "base"),
    "pdmp": ("fec", "bps"),
}
TARGET_ESS = 4000
WARM_BUDGET = 20  # CPU seconds that a peer's longer run is sized to stay within


@dataclass(frozen=True)
class Run:
    iterations: int  # for each chain, after warm-up
    cpu: float
    gradients: float | None
    process: Cost
    diagnostics: Diagnostics


@dataclass
class Result:
    benchmark: str
    sampler: str
    setup: str
    cold: Run | None = None
    warm: Run | None = None
    failure: str = ""

    @property
    def rate(self) -> float | None:
        if self.warm and self.warm.diagnostics.converged:
            return self.warm.diagnostics.ess / self.warm.cpu
        return None


def _judge(job: Job, sample: Sample, cost: Cost, thin: int = 1) -> Run:
    kept = sample.draws[job.benchmark.params[0]].shape[1]
    return Run(kept * thin, sample.cpu, sample.gradients, cost, diagnose(job.benchmark, sample.draws))


def _measure_peer(result: Result, job: Job) -> None:
    jags = nullcontext(partial(peer_jags.run, job))
    with jags if result.sampler == "jags" else worker.start(result.sampler, job) as run:
        if job.benchmark.half_size:
            result.warm = _judge(job, *run(500, 1))
            return
        result.cold = cold = _judge(job, *run(1000, 1))
        # Like bpsl, a peer gets to spread its warm-up over a run long enough for the target.
        iterations = round(1000 * min(WARM_BUDGET / cold.cpu, TARGET_ESS / cold.diagnostics.ess))
        if cold.cpu < 2:  # a short run is repeated in any case, to shed first-call costs
            iterations = max(iterations, 1000)
        elif iterations < 1500:
            result.warm = cold
            return
        thin = math.ceil(iterations / MAX_KEPT)
        result.warm = _judge(job, *run(iterations // thin, thin), thin)


def measure(benchmark: Benchmark, sampler: str, setup: str, data_file: Path, bpsl: str) -> Result:
    result = Result(benchmark.name, sampler, setup)
    with tempfile.TemporaryDirectory() as folder:
        job = Job(benchmark, setup, data_file, Path(folder))
        try:
            if sampler == "bpsl":
                result.cold = _judge(job, *run_bpsl.run(bpsl, job, None))
                result.warm = _judge(job, *run_bpsl.run(bpsl, job, TARGET_ESS))
            else:
                _measure_peer(result, job)
        except RunFailed as error:
            print(error, file=sys.stderr)
            result.failure = str(error).splitlines()[0]
    return result


def _figure(x: float) -> str:
    return f"{float(f'{x:.3g}'):g}"


def _row(result: Result, best: Result | None) -> list[str]:
    warm, cold, rate = result.warm, result.cold, result.rate
    cells = [result.benchmark, f"{result.sampler} {result.setup}".strip()]
    if warm is None:
        cells += [result.failure, "", "", ""]
    else:
        d = warm.diagnostics
        text = "not converged" if rate is None else _figure(rate)
        if result is best:
            text = f"**{text}**"
        elif rate and best and best.warm and d.distance(best.warm.diagnostics) > 5:
            text += " (means differ from the best peer's)"
        gradients = _figure(warm.gradients / d.ess) if rate and warm.gradients else ""
        cells += [text, f"{d.bulk:.0f} / {d.tail:.0f}", f"{d.rhat:.3f}", gradients]
    if cold is None:
        return [*cells, "", ""]
    return [
        *cells,
        f"{_figure(cold.process.wall)} ({_figure(cold.process.cpu)})",
        "yes" if cold.diagnostics.usable else "no",
    ]


def _ratios(result: Result, best: Result | None, peers: list[Result]) -> list[str]:
    """bpsl against the best warm rate and the shortest usable cold run. Above 1, bpsl is ahead."""
    if result.sampler != "bpsl":
        return ["", ""]
    warm = cold = "n/a"
    if result.rate and best and best.rate:
        warm = f"{_figure(result.rate / best.rate)}x"
    times = [p.cold.process.wall for p in peers if p.cold and p.cold.diagnostics.usable]
    if result.cold and result.cold.diagnostics.usable and times:
        cold = f"{_figure(min(times) / result.cold.process.wall)}x"
    return [warm, cold]


def report(results: list[Result]) -> str:
    with_bpsl = any(r.sampler == "bpsl" for r in results)
    header = [
        "Benchmark",
        "Sampler",
        "ESS/s",
        "Bulk / tail ESS",
        "R-hat",
        "Gradients/ESS",
        "Cold s (CPU)",
        "Cold usable",
    ]
    if with_bpsl:
        header += ["Warm vs best", "Cold vs best"]
    rows = [header, ["---"] * len(header)]
    notes = []
    for result in results:
        peers = [r for r in results if r.benchmark == result.benchmark and r.sampler != "bpsl"]
        best = max((r for r in peers if r.rate), key=lambda r: r.rate or 0, default=None)
        rows.append(_row(result, best) + (_ratios(result, best, peers) if with_bpsl else []))
        if result.warm and (occupancy := result.warm.diagnostics.occupancy):
            shares = "; ".join(" ".join(f"{share:.2f}" for share in chain) for chain in occupancy)
            notes.append(f"- gmm24 occupancy by chain, {result.sampler}, {result.warm.iterations} iterations: {shares}")
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "", *notes]).rstrip()


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", metavar="NAME,...", default=",".join(BENCHMARKS), help="default: %(default)s")
    parser.add_argument(
        "--peers",
        metavar="NAME,...|best",
        default=",".join(SETUPS),
        help="default: %(default)s; NAME:SETUP tries another set-up",
    )
    parser.add_argument("--bpsl", metavar="PATH", help="the bpsl program, to measure beside the peers")
    parser.add_argument("--data", metavar="DIR", type=Path, default=Path(), help="the folder of posteriordb files")
    parser.add_argument("--json", metavar="FILE", type=Path, help="also write every figure here")
    args = parser.parse_args()
    args.only, args.peers = args.only.split(","), args.peers.split(",")
    for name in args.only:
        if name not in BENCHMARKS:
            parser.error(f"no benchmark {name!r}; choose from {', '.join(BENCHMARKS)}")
        if (path := outside_file(name, args.data)) and not path.is_file():
            parser.error(f"{name} needs {path}, from posteriordb; name its folder with --data")
    known = ["best", *SETUPS, *(f"{peer}:{setup}" for peer in SETUPS for setup in SETUPS[peer])]
    for name in args.peers:
        if name not in known:
            parser.error(f"no peer {name!r}; choose from {', '.join(known)}")
    if args.bpsl:
        args.bpsl = os.path.abspath(shutil.which(args.bpsl) or parser.error(f"cannot run {args.bpsl}"))
    return args


def _samplers(benchmark: Benchmark, peers: list[str]) -> list[tuple[str, str]]:
    """Those of the peers asked for that can run a benchmark, each with its set-up."""
    asked = [(benchmark.best if name == "best" else name).partition(":") for name in peers]
    pairs = [(peer, setup or benchmark.setups[peer]) for peer, _, setup in asked if peer in benchmark.setups]
    return list(dict.fromkeys(pairs))


def main() -> int:
    args = _arguments()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for name in args.only:
            benchmark = BENCHMARKS[name]
            data_file = Path(folder) / f"{name}.json"
            data_file.write_text(json.dumps(make_data(name, args.data)))
            for sampler, setup in _samplers(benchmark, args.peers) + ([("bpsl", "")] if args.bpsl else []):
                print(f"{name}: {sampler} {setup}", file=sys.stderr)
                results.append(measure(benchmark, sampler, setup, data_file, args.bpsl))
                if args.json:
                    args.json.write_text(json.dumps([asdict(r) | {"rate": r.rate} for r in results], indent=1))
    print(report(results))
    return int(any(r.failure.startswith("failed") for r in results))


if __name__ == "__main__":
    sys.exit(main())
