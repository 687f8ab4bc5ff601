import shutil
import subprocess
import sys
from pathlib import Path

import pandas
import pytest

import bpsl

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Each test runs in an empty folder, but for a copy of the gallery."""
    shutil.copytree(MODELS, tmp_path / "models")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def farms():
    return pandas.read_csv(MODELS / "hierarchy.csv")


@pytest.fixture(scope="session")
def fit(farms):
    return bpsl.sample(MODELS / "hierarchy.model", farms, seed=1)


@pytest.fixture(scope="session")
def program():
    return Path(sys.executable).with_name("bpsl")


@pytest.fixture
def command(program):
    def run(arguments, code=0):
        ran = subprocess.run([program, *arguments.split()], capture_output=True, text=True)
        assert ran.returncode == code, ran.stderr
        return ran

    return run
