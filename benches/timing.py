"""Runs bpsl once, and measures it."""

import json
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parent.parent
BPSL = os.environ.get("BPSL", str(PROJECT / "target" / "release" / "bpsl"))


@dataclass(frozen=True)
class Run:
    folder: Path
    cpu: float
    wall: float
    megabytes: float

    def read(self, name: str) -> Any:
        return json.loads((self.folder / name).read_text())

    @property
    def least_ess(self) -> float:
        variables = self.read("summary.json")["variables"].values()
        return float(min(v[kind] for v in variables for kind in ("ess_bulk", "ess_tail") if v[kind]))


def sample(model: Path, flags: str, folder: Path) -> Run:
    return measure(
        ["sample", str(model), *flags.split(), "--seed", "1", "--quiet", "--force", "-o", str(folder)], folder
    )


def measure(arguments: list[str], folder: Path) -> Run:
    """The peak memory is from GNU time: a child's own figure would include what it inherited from Python."""
    usage = folder.with_suffix(".usage")
    started, before = time.perf_counter(), os.times()
    done = subprocess.run(
        ["time", "-q", "-f", "%M", "-o", usage, BPSL, *arguments], capture_output=True, text=True, check=False
    )
    wall, after = time.perf_counter() - started, os.times()
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Run(folder, cpu, wall, int(usage.read_text()) * 1024 / 1e6)


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]) + "\n"
