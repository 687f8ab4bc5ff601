import arviz
import numpy as np
import pytest

import bpsl


def test_every_group_is_there_with_labels_as_coordinates(fit, farms):
    data = fit.to_arviz(predictions=fit.predict({"farm": ["New"]}, seed=1))
    np.testing.assert_array_equal(data["posterior"]["effect"].sel(effect_dim_0="Brook"), fit["effect[2]"])
    np.testing.assert_array_equal(data["observed_data"]["yield"], farms["yield"])
    assert data["posterior_predictive"]["yield"].shape == data["log_likelihood"]["yield"].shape
    assert data["predictions"]["yield"].shape == (fit.chains, fit.draws, 1)
    assert "effect[Brook]" in arviz.summary(data).index


def test_arviz_finds_the_same_elpd(fit):
    theirs = arviz.loo(fit.to_arviz(), reff=1.0)
    elpd = theirs.elpd_loo if arviz.__version__.startswith("0.") else theirs.elpd
    assert elpd == pytest.approx(fit.loo().elpd_loo, abs=1e-3)


def test_imputed_values_are_draws_and_not_points():
    data = bpsl.sample("data y; m ~ flat(); y ~ normal(m, 1)", {"y": [1, None, 2, None]}, seed=1).to_arviz()
    assert list(data["posterior"]["y_dim_0"]) == [2, 4] and data["log_likelihood"]["y"].shape[2:] == (2,)
    assert not arviz.summary(data)["r_hat"].isna().any()


def test_a_model_with_no_data_has_only_a_posterior():
    data = bpsl.sample("models/neal.model", seed=1).to_arviz()
    assert data["posterior"]["y"].shape[2:] == (20,) and "log_likelihood" not in data
