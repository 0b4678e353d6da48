"""Scales and breaks land on the periods that their author meant, or are refused or warned of."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pydsge_pymc as dsge

TEXT = """var y; varexo e; parameters mu a b; mu = 20; a = 0.5; b = 0;
    model; y = mu + a*(y(-1) - mu) + b*(y(-3) - mu) + e; end; steady_state_model; y = mu; end;
    shocks; var e; stderr 1; end; varobs y;"""
MODEL = dsge.parse_model(TEXT)
ROWS = pd.DataFrame({"y": 20 + np.sin(np.arange(16.0))})
DATA = ROWS.set_axis(pd.period_range("2000Q1", periods=16, freq="Q"))
LATER = {"a": 0.2}


def test_a_long_lag_that_begins_at_a_break_finds_the_earlier_levels():
    y, t = ROWS["y"].to_numpy(), np.arange(10, 16)
    like = MODEL.likelihood(DATA, breaks={"2002Q3": {"mu": 22, "b": 0.3}})
    expected = stats.norm.logpdf(y[t], 22 + 0.5 * (y[t - 1] - 22) + 0.3 * (y[t - 3] - 22))
    np.testing.assert_allclose(like.contributions().to_numpy()[t], expected)


@pytest.mark.parametrize("date", ["2002q3", "2002-Q3", "2002:Q3", "2002M8", "2002-08-15"])
def test_spellings_of_one_quarter(date):
    assert MODEL.likelihood(DATA, breaks={date: LATER}).options["breaks"] == {"2002Q3": LATER}


def test_a_fiscal_quarter_is_the_datas_own_in_any_spelling():
    data = ROWS.set_axis(pd.period_range("2000Q1", periods=16, freq="Q-MAR"))
    assert MODEL.likelihood(data, breaks={"2002-Q3": LATER}).options["breaks"] == {"2002Q3": LATER}


@pytest.mark.parametrize("date", ["2002.3", "2002-3", "2002-03", 200203, "3/4/2002"])
def test_a_date_with_two_readings_is_refused(date):
    with pytest.raises(dsge.DSGEError, match="runs from 2000Q1"):
        MODEL.likelihood(DATA, breaks={date: LATER})


def test_a_mask_and_a_series_under_another_date_are_refused():
    with pytest.raises(dsge.DSGEError, match="true or false"):
        MODEL.likelihood(DATA, shock_scales={"e": DATA.index.year == 2002})
    scales = pd.Series([2.0, 3.0], DATA.index[8:10])
    MODEL.likelihood(DATA, shock_scales={"e": {"2002Q1": scales}})
    with pytest.raises(dsge.DSGEError, match="value for 2002Q1 in 2001Q1"):
        MODEL.likelihood(DATA, shock_scales={"e": {"2001Q1": scales}})


def test_rows_with_numbers_of_their_own_are_warned_of():
    like = MODEL.likelihood(ROWS, shock_scales={"e": np.linspace(1, 2, 16)})
    MODEL.likelihood(ROWS[5:], shock_scales={"e": np.linspace(1, 2, 11)})
    for call in (
        lambda: MODEL.likelihood(ROWS[5:], breaks={8: LATER}),
        lambda: MODEL.likelihood({"y": ROWS["y"][5:]}, parameters=["scale[e, 8]"]),
        lambda: dsge.smooth(MODEL, ROWS[5:], shock_scales={"e": {8: 2}}),
        lambda: dsge.smooth(like, ROWS[5:]),
    ):
        with pytest.warns(dsge.DSGEWarning, match="index of the data begins at 5"):
            call()


def test_other_data_need_the_same_kind_of_dates():
    like = MODEL.likelihood(DATA, shock_scales={"e": {"2002Q1": [2, 3]}})
    for other in (ROWS, ROWS.set_axis(pd.period_range("1995", periods=16, freq="Y"))):
        with pytest.raises(dsge.DataError, match="belong to data labelled 2000Q1"):
            dsge.smooth(like, other)


def test_prefilter_hides_a_break_in_the_mean_and_says_so():
    MODEL.likelihood(DATA, prefilter=True, breaks={"2002Q1": LATER}, parameters=["b[2002Q1]"])
    for given in ({"breaks": {"2002Q1": {"mu": 22}}}, {"parameters": ["mu[2002Q1]"]}):
        with pytest.warns(dsge.DSGEWarning, match="steady state or trend of y"):
            MODEL.likelihood(DATA, prefilter=True, **given)


def test_a_trend_that_cannot_bend_as_meant_is_warned_of():
    model = dsge.parse_model(TEXT + "observation_trends; y(b/10); end;")
    breaks = {"2001Q1": {"b": 0.1}}
    with pytest.warns(dsge.DSGEWarning, match="steady state or trend of y"):
        model.likelihood(DATA, prefilter=True, breaks=breaks)
    with pytest.warns(dsge.DSGEWarning, match="than if it had bent"):
        model.likelihood(DATA, first_obs=8, breaks=breaks)


def test_a_break_without_a_value_follows_the_values_given():
    like = MODEL.likelihood(DATA, parameters=["a", "a[2001Q1]", "a[2002Q1]"])
    assert like(LATER) == pytest.approx(MODEL.likelihood(DATA)(LATER))
    assert like({"a[2001Q1]": 0.2}) == pytest.approx(like([0.5, 0.2, 0.2]))


def test_scaling_the_error_of_a_gap_is_warned_of():
    model = dsge.parse_model(TEXT + "shocks; var y; stderr 0.1; end;")
    with pytest.warns(dsge.DSGEWarning, match="only where it has no data"):
        model.likelihood(DATA.shift(3), shock_scales={"y": {"2000Q2": 3}})
