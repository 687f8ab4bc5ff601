"""Progress, Ctrl-C and the GIL."""

import os
import pty
import signal
import subprocess
import sys
import threading
from pathlib import Path

import nbclient
import nbformat
import pytest

import bpsl

ENDLESS = "bpsl.sample('models/neal.model', seed=1, ess=1e12)"


def interrupted_in_a_terminal(arguments):
    """Presses Ctrl-C once there are draws. Gives the exit code, the output, and all that the terminal was sent."""
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "NO_COLOR": ""}
    process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=theirs, env=environment, text=True)
    os.close(theirs)
    screen = b""
    while b"least ESS" not in screen:
        screen += os.read(ours, 4096)
    process.send_signal(signal.SIGINT)
    output = process.communicate()[0]
    return process.returncode, output, (screen + os.read(ours, 1 << 16)).decode()


def test_ctrl_c_keeps_the_draws():
    script = f"import bpsl; fit = {ENDLESS}; print(fit['x1'].shape[1], fit.converged)"
    code, output, screen = interrupted_in_a_terminal([sys.executable, "-c", script])
    draws, converged = output.split()
    assert code == 0 and int(draws) > 0 and converged == "False"
    assert "chain 4" in screen and "FitWarning" in screen and "Traceback" not in screen


def test_the_command_takes_ctrl_c_as_the_binary_does(program):
    code, _, screen = interrupted_in_a_terminal([program, "sample", "models/neal.model", "--ess", "1e12", "-o", "run"])
    assert code == 130 and "Traceback" not in screen and Path("run/summary.json").exists()


def test_other_threads_run_while_it_samples():
    sampler = bpsl._native.Sampler(1, 4, 1e12, None, None, None)
    model = bpsl._native.Model.read(Path("models/neal.model"), bpsl._native.Data([], []))
    running = threading.Thread(target=sampler.sample, args=[model])
    running.start()
    while "Sampling" not in sampler.progress():
        assert running.is_alive()
    sampler.stop()
    running.join()


def test_a_notebook_shows_progress_and_clears_it():
    cell = f"import bpsl; fit = {ENDLESS[:-1]}, max_time=1)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    shown = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *arguments):
            if "display_data" in message["msg_type"]:
                shown.append(message["content"]["data"].get("text/plain", ""))
            return super().process_message(message, *arguments)

    Client(notebook).execute()
    assert any("so far" in text for text in shown) and shown[-1] == ""


def test_a_time_limit_keeps_the_draws():
    with pytest.warns(bpsl.FitWarning):
        assert not bpsl.sample("models/neal.model", seed=1, ess=1e12, max_time=0.5).converged


def test_the_example_notebook_runs_to_its_plot():
    notebook = nbformat.read(Path(__file__).parents[1] / "example.ipynb", as_version=4)
    nbclient.NotebookClient(notebook).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))
