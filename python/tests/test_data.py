import datetime
import decimal
import json

import numpy as np
import pandas
import polars
import pytest

import bpsl

ECHO = "data v; x ~ normal(0, 1); echo = v + 0 * x + (x > 99)"
GROUPS = "data g, y; a[1:max(g)] ~ normal(0, 10); y ~ normal(a[g], 0.1)"


def echoed(values):
    return bpsl.sample(ECHO, {"v": values}, seed=1)["echo"][0, 0]


@pytest.mark.parametrize(
    "values, expected",
    [
        (3, 3),
        (np.float32(0.5), 0.5),
        (range(3), [0, 1, 2]),
        ([True, False], [1, 0]),
        ([decimal.Decimal("1.5")], [1.5]),
        (np.arange(6).reshape(2, 3).T, [[0, 3], [1, 4], [2, 5]]),
        (np.array([1, 2], dtype=">i2"), [1, 2]),
        (pandas.DataFrame({"a": [1, 2], "b": [0.5, 1.5]}), [[1, 0.5], [2, 1.5]]),
        (pandas.Series([5, 6], index=[9, 2]), [5, 6]),
        (pandas.Series([True, False], dtype="category"), [1, 0]),
        (polars.DataFrame({"a": [1, 2], "b": [3, 4]}), [[1, 3], [2, 4]]),
    ],
)
def test_numbers_keep_their_values_and_shapes(values, expected):
    np.testing.assert_array_equal(echoed(values), expected)


@pytest.mark.parametrize(
    "values",
    [
        [1, None, 0],
        [1, np.nan, 0],
        np.ma.array([1, 7, 0], mask=[False, True, False]),
        pandas.Series([1, None, 0], dtype="Int64"),
        pandas.Series([True, None, False], dtype="boolean"),
        pandas.Series(["yes", None, "no"], dtype="string"),
        pandas.Categorical(["yes", None, "no"]),
        polars.Series([1, None, 0]),
        polars.Series([True, None, False]),
        polars.Series(["yes", None, "no"]),
    ],
)
def test_missing_values_are_imputed(values):
    model = "data y; p ~ beta(1, 1); y ~ bernoulli(p)"
    fit = bpsl.sample(model, {"y": values}, seed=1)
    np.testing.assert_array_equal(fit["p"], bpsl.sample(model, {"y": [1.0, np.nan, 0.0]}, seed=1)["p"])
    assert set(fit.summary().index) == {"p", "y[2]"}


@pytest.mark.parametrize(
    "column, order",
    [
        (["low", "high", "mid"], ["high", "low", "mid"]),
        (np.array(["low", "high", "mid"]), ["high", "low", "mid"]),
        (pandas.Categorical(["low", "high", "mid"], categories=["low", "mid", "high"]), ["low", "mid", "high"]),
        (polars.Series(["low", "high", "mid"], dtype=polars.Enum(["low", "mid", "high"])), ["low", "mid", "high"]),
        (polars.Series(["low", "high", "mid"], dtype=polars.Categorical), ["high", "low", "mid"]),
    ],
)
def test_categories_keep_their_order_and_text_is_sorted(column, order):
    summary = bpsl.sample(GROUPS, {"g": column, "y": [1, 3, 2]}, seed=1).summary()
    assert list(summary["label"]) == order
    assert list(summary["mean"].round()) == [{"low": 1, "mid": 2, "high": 3}[label] for label in order]


@pytest.mark.parametrize(
    "values, words",
    [
        ([1, "n/a"], "mixes numbers and text: 1 at position 0, and 'n/a' at position 1"),
        ([[1, 2], [3]], "ragged"),
        (pandas.to_datetime(["2024-01-31"]), "dates"),
        ([datetime.date(2024, 1, 31)], "type date"),
        ([1j], "type complex"),
        ([["a"], ["b"]], "one column"),
    ],
)
def test_what_is_not_data_is_refused_by_name(values, words):
    with pytest.raises(bpsl.Error, match=f"`v` .*{words}"):
        echoed(values)


def test_headers_become_names_and_unread_columns_may_hold_anything():
    frame = pandas.DataFrame({"Sepal.Length": [1.0, 2.0], "when": pandas.to_datetime(["2024-01-31"] * 2), 7: [{}, []]})
    fit = bpsl.sample("data Sepal_Length, s; m ~ flat(); Sepal_Length ~ normal(m, s)", [frame, {"s": 0.1}], seed=1)
    assert fit["m"].mean().round(1) == 1.5


def test_a_name_given_twice_and_data_of_another_kind_are_refused():
    with pytest.raises(bpsl.Error, match="`v` is given twice"):
        bpsl.sample(ECHO, [{"v": 1}, {"v": 2}])
    with pytest.raises(bpsl.Error, match="of type float"):
        bpsl.sample(ECHO, [1.0, 2.0])


def test_a_fit_keeps_the_data_that_it_had(command):
    values = np.array([1.0, 2.0, 4.0])
    fit = bpsl.sample("data y; m ~ flat(); y ~ normal(m, 3)", {"y": values}, seed=1)
    values[:] = 0
    fit.save("run")
    assert json.loads(command("loo run --json").stdout)["elpd_loo"] == fit.loo().elpd_loo
