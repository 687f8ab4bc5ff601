"""Load a run folder in cmdstanpy and ArviZ, and check that they see what summary.json says."""

import json
import sys
from pathlib import Path

import arviz as az
import cmdstanpy
import numpy as np

run = Path(sys.argv[1])
ours = json.loads((run / "summary.json").read_text())["variables"]

load = getattr(cmdstanpy, "from_output_files", None) or cmdstanpy.from_csv
fit = load(run)
matrix = fit.stan_variable("m")
assert matrix.shape[1:] == (2, 3)
assert np.allclose(matrix - fit.stan_variable("s")[:, None, None], [[0, 10, 20], [100, 110, 120]])
assert np.array_equal(fit.draws_xr()["m"].values.reshape(matrix.shape), matrix)

posterior = az.from_cmdstanpy(fit).posterior
draws = {"s": posterior["s"], "k": posterior["k"], "y[2]": posterior["y_at_2"], "m[2,3]": posterior["m"][:, :, 1, 2]}
for name, values in draws.items():
    values = np.asarray(values)
    assert np.isclose(values.mean(), ours[name]["mean"]), name
    assert np.isclose(az.ess(values, method="bulk"), ours[name]["ess_bulk"], rtol=0.01), name
    assert np.isclose(az.mcse(values, method="mean"), ours[name]["mcse_mean"], rtol=0.01), name
    assert np.isclose(az.rhat(values), ours[name]["r_hat"], atol=0.001, rtol=0), name
print(f"read by cmdstanpy {cmdstanpy.__version__} and ArviZ {az.__version__}")
