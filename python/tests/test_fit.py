import doctest
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars
import pytest

import bpsl

POOLED = "data yield; mu ~ normal(5, 5); sigma ~ half_normal(2); yield ~ normal(mu, sigma)"


def test_the_draws_are_those_of_the_command(fit, command):
    printed = json.loads(command("sample models/hierarchy.model --seed 1 -o run --json").stdout)
    assert fit.summary().loc["effect[3]", "mean"] == printed["variables"]["effect[3]"]["mean"]
    for other in [
        bpsl.load("run"),
        bpsl.sample("models/hierarchy.model", seed=1, threads=1),
        bpsl.sample(Path("models/hierarchy.model"), "models/hierarchy.csv", seed=1),
        bpsl.sample(Path("models/hierarchy.model").read_text(), polars.read_csv("models/hierarchy.csv"), seed=1),
    ]:
        np.testing.assert_array_equal(other["effect"], fit["effect"])


def test_arrays_have_chains_draws_and_their_own_dimensions():
    fit = bpsl.sample(
        "k ~ poisson(3); s ~ normal(0, 1); m = s + [[0, 10, 20], [30, 40, 50]]", seed=1, chains=3, draws=900
    )
    assert fit["m"].shape == (3, 900, 2, 3) and fit["k"].dtype == np.int64 and list(fit) == ["k", "s", "m"]
    np.testing.assert_array_equal(fit["m"][:, :, 1, 0], fit["s"] + 30)
    np.testing.assert_array_equal(fit["m[2, 1]"], fit["s"] + 30)
    with pytest.raises(KeyError, match="k, s, m"):
        fit["absent"]


def test_a_fit_displays_as_a_table(fit):
    assert fit.converged and "ess_bulk" in repr(fit) and "effect[1] Ashby" in fit._repr_html_()


def test_a_random_seed_is_kept():
    first = bpsl.sample("x ~ normal(0, 1)")
    np.testing.assert_array_equal(first["x"], bpsl.sample("x ~ normal(0, 1)", seed=first.seed)["x"])


def test_tempering_gives_the_evidence():
    estimate, error = bpsl.sample("m ~ normal(0, 1); 2 ~ normal(m, 1)", seed=1, tempering=True).log_evidence
    assert abs(estimate - (-1 - 0.5 * np.log(4 * np.pi))) < 5 * error < 0.2


def test_an_error_has_the_message_of_the_command(command):
    Path("bad.model").write_text("x ~ normall(0, 1)")
    with pytest.raises(bpsl.Error) as raised:
        bpsl.sample("bad.model")
    assert "`normal`" in str(raised.value) and str(raised.value).strip() in command("sample bad.model", 1).stderr


@pytest.mark.parametrize("setting", [{"chains": 0}, {"draws": -1}, {"ess": 10, "draws": 10}, {"seed": -1}])
def test_a_bad_setting_is_an_error(setting):
    with pytest.raises(bpsl.Error):
        bpsl.sample("x ~ normal(0, 1)", **setting)


def test_a_missing_model_file_is_not_read_as_text():
    with pytest.raises(bpsl.Error, match="cannot read"):
        bpsl.sample("~/absent.model")


def test_warnings_point_at_the_call():
    with pytest.warns(bpsl.FitWarning) as caught:
        fit = bpsl.sample("models/neal.model", seed=1, draws=10)
    assert not fit.converged and [str(own.message) for own in caught] == fit.warnings and caught[0].filename == __file__
    assert "`draws=" in fit.warnings[0]


def test_fits_are_scored_and_ranked(fit, farms):
    with pytest.warns(bpsl.FitWarning, match="different|Pareto k"):
        bpsl.sample("data y; m ~ flat(); y ~ normal(m, 1)", {"y": [0, 0.1, 30]}, seed=1).loo()
    pooled = bpsl.sample(POOLED, farms, seed=1)
    ranked = bpsl.compare({"pooled": pooled, "by farm": fit})
    assert ranked["pooled"].elpd_loo == pooled.loo().elpd_loo == pytest.approx(pooled.loo().pointwise.sum())
    assert ranked.to_pandas()["weight"].sum() == pytest.approx(1) and "elpd_diff" in repr(ranked)
    with pytest.raises(bpsl.Error, match="different observations"):
        bpsl.compare({"all": fit, "some": bpsl.sample(POOLED, farms[1:], seed=1)})


def test_predictions_are_those_of_the_command(fit, command):
    fit.save("run")
    Path("new.csv").write_text("farm\nBrook\nNew\n")
    command("predict run --data new.csv --seed 2 -o new")
    predicted = fit.predict({"farm": ["Brook", "New"]}, seed=2)
    np.testing.assert_array_equal(predicted["yield"], bpsl.load("new")["yield"])
    assert predicted["yield"].shape == (fit.chains, fit.draws, 2) and "New" in predicted.notes[0]


def test_a_fit_is_saved_loaded_and_reported(fit):
    fit.save("run")
    with pytest.raises(bpsl.Error):
        fit.save("run")
    fit.save("run", replace=True)
    loaded = bpsl.load(Path("run").rename("moved"))
    assert loaded.summary().equals(fit.summary()) and loaded.loo().elpd_loo == fit.loo().elpd_loo
    loaded.report("page.html")
    assert "Pareto k" in Path("page.html").read_text()
    with pytest.raises(bpsl.Error, match="overwritten"):
        fit.report("models/hierarchy.csv")


def test_a_run_of_the_first_release_loads():
    with pytest.warns(bpsl.FitWarning):
        old = bpsl.load(Path(__file__).parents[2] / "tests/fixtures/runs_of_0.1.0/plain")
    assert old["mu"].shape == (2, 20)


def test_only_numpy_is_imported():
    script = (
        "import bpsl, sys; bpsl.sample('data y; m ~ flat(); y ~ normal(m, 1)', {'y': [1, None]}); print(*sys.modules)"
    )
    imported = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in imported and not {"pandas", "polars", "arviz", "xarray", "IPython"} & set(imported)


def test_the_example_in_the_docstring_runs():
    assert tuple(doctest.testmod(bpsl)) == (0, 2)


@pytest.mark.filterwarnings("ignore::bpsl.FitWarning")
@pytest.mark.parametrize("page", ["README.md", "docs/python-and-r.md"])
def test_the_examples_in_the_manual_run(page):
    names = {}
    exec((Path(__file__).parents[2] / page).read_text().split("```python\n")[1].split("```")[0], names)
    assert names["fit"].converged
