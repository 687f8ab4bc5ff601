"""Prints ArviZ's leave-one-out estimates from a run's `log_lik`, under the keys of `bpsl loo --json`."""

import json
import sys

import arviz
import cmdstanpy

draws = arviz.from_cmdstanpy(cmdstanpy.from_csv(sys.argv[1]), log_likelihood="log_lik")
loo = arviz.loo(draws, pointwise=True, reff=1.0)
# ArviZ divides the variance by n, where R's loo and bpsl divide it by n - 1.
se = loo.se * (loo.n_data_points / (loo.n_data_points - 1)) ** 0.5
pointwise = {"pointwise": loo.loo_i.values.tolist(), "pareto_k": loo.pareto_k.values.tolist()}
print(json.dumps({"elpd_loo": loo.elpd_loo, "se": se, "p_loo": loo.p_loo, **pointwise}))
