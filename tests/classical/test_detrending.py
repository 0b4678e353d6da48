"""Each filter against its definition."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pydsge_pymc import DSGEError
from pydsge_pymc.classical import detrend

Y = np.random.default_rng(0).normal(0.5, 1, 90).cumsum()


def dated(frequency):
    return pd.Series(Y, pd.period_range("1990", periods=90, freq=frequency), name="y")


def test_linear_and_difference():
    time = np.arange(90)
    assert_allclose(detrend(dated("Q"), "linear"), Y - np.polyval(np.polyfit(time, Y, 1), time))
    assert_allclose(detrend(dated("Q"), "difference"), [np.nan, *(np.diff(Y) - np.diff(Y).mean())])


@pytest.mark.parametrize(("frequency", "smoothing"), [("Y", 6.25), ("Q", 1600), ("M", 129_600)])
def test_hodrick_prescott(frequency, smoothing):
    second = np.diff(np.eye(90), 2, axis=0)
    cycle = Y - np.linalg.solve(np.eye(90) + smoothing * second.T @ second, Y)
    assert_allclose(detrend(dated(frequency), "hp"), cycle, atol=1e-7)
    assert_allclose(detrend(pd.Series(Y), "hp", smoothing=smoothing), cycle, atol=1e-7)


def test_hamilton():
    design = np.column_stack([np.ones(79), *(Y[start : start + 79] for start in range(4))])
    cycle = Y[11:] - design @ np.linalg.lstsq(design, Y[11:])[0]
    assert_allclose(detrend(dated("Q"), "hamilton"), [*[np.nan] * 11, *cycle], atol=1e-9)


@pytest.mark.parametrize("method", ["linear", "difference", "hp", "hamilton"])
def test_each_column_keeps_its_own_span(method):
    frame = pd.DataFrame({"long": dated("Q"), "short": dated("Q")[20:]})[::-1]
    cycles = detrend(frame, method)
    assert cycles["short"][:20].isna().all()
    assert_allclose(cycles["short"][20:], detrend(dated("Q")[20:], method), atol=1e-9)


@pytest.mark.parametrize(
    ("series", "method", "options", "message"),
    [
        (dated("Q"), "HP", {}, "Did you mean 'hp'"),
        (dated("Q"), "linear", {"smoothing": 100}, "no effect"),
        (dated("Q"), "hp", {"smoothing": -1}, "positive"),
        (dated("Q").mask(np.arange(90) == 4), "hp", {}, "gap at 1991Q1"),
        (dated("Q")[:14], "hamilton", {}, "too few observations"),
    ],
)
def test_refusals(series, method, options, message):
    with pytest.raises(DSGEError, match=message):
        detrend(series, method, **options)
