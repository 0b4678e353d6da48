import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pydsge_pymc as dsge
from pydsge_pymc.errors import UNLIKELY_DATES
from pydsge_pymc.estimation.outliers import are_wild, find_outliers

TEXT = """var y x; varexo e u; parameters a b; a = 0.5; b = 0.8;
model; y = a*y(-1) + e; x = b*x(-1) + u; end;
shocks; var e; stderr 1; var u; stderr 2; end;
estimated_params; stderr e, gamma_pdf, 1, 0.8; stderr u, gamma_pdf, 2, 1; end;
varobs y x;"""
MODEL = dsge.parse_model(TEXT)
QUICK = {"draws": 50, "tune": 50, "chains": 1, "seed": 1, "progressbar": False}


def sample(surprises=(), roots=(0.5, 0.8)):
    """Of 2000Q1 to 2024Q4, with some shocks set to so many standard deviations."""
    dates = pd.period_range("2000Q1", periods=100, freq="Q")
    shocks = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), dates, ["e", "u"])
    for date, shock, size in surprises:
        shocks.loc[date, shock] = size
    path = shocks.to_numpy() * [1, 2]
    for t in range(1, 100):
        path[t] += np.multiply(roots, path[t - 1])
    return pd.DataFrame(path, dates, ["y", "x"])


def found(data, params=None, model=MODEL, **options):
    outliers = find_outliers(model.likelihood(data, **options), params)
    return {str(each.date): each.shocks for each in outliers}


def about_dates(fit):
    return [message for message in fit.warnings if message.startswith(UNLIKELY_DATES)]


@pytest.mark.parametrize("periods", [1, 2, 3, 5, 10, 20, 50, 500])
def test_normal_surprises_raise_no_alarm_whether_or_not_their_size_is_fitted(periods):
    for draws in np.abs(np.random.default_rng(periods).normal(size=(150, periods))):
        assert not are_wild(draws).any()
        assert not are_wild(draws / np.sqrt(np.mean(draws**2))).any()


def test_outliers_do_not_hide_behind_each_other_or_the_variance_that_they_inflate():
    dates = [str(date) for date in pd.period_range("2010Q1", periods=6, freq="Q")]
    data = sample([(date, "e", 15 * (-1) ** k) for k, date in enumerate(dates)])
    # The fitted size puts each of them within four standard deviations.
    fitted = {"stderr_e": np.sqrt((94 + 6 * 15**2) / 100)}
    assert found(data, fitted) == {date: ["e"] for date in dates}
    shocks = (data["y"] - 0.5 * data["y"].shift().fillna(0)).drop(pd.PeriodIndex(dates, freq="Q"))
    shocks.iloc[0] *= np.sqrt(1 - 0.5**2)
    first = find_outliers(MODEL.likelihood(data), fitted)[0]
    assert first.size == pytest.approx(15 / np.sqrt(np.mean(shocks**2)))
    assert first.series == ["y"]


def test_gaps_and_the_presample_do_not_count():
    data = sample([("2000Q3", "u", 20), ("2010Q1", "e", -20)])
    data.loc["2005Q1":"2007Q4"] = data.iloc[-1, 0] = np.nan
    assert found(data) == {"2000Q3": ["u"], "2010Q1": ["e"]}
    assert found(data, presample=4) == {"2010Q1": ["e"]}


def test_scales_and_breaks_are_followed():
    data = sample([("2010Q1", "e", 30), ("2015Q1", "u", 30)])
    assert found(data, shock_scales={"e": {"2010Q1": 20}}) == {"2015Q1": ["u"]}
    assert found(data, breaks={"2015Q1": {"stderr_u": 40}}) == {"2010Q1": ["e"]}
    assert "2005Q3" in found(sample([("2005Q3", "e", 1)]), shock_scales={"e": {"2005Q3": 0.05}})


def test_diffuse_level_is_no_surprise():
    walk = dsge.parse_model(TEXT.replace("b = 0.8", "b = 1"))
    data = sample([("2010Q1", "u", 20)], roots=(0.5, 1.0)) + np.array([0, 1000])
    data.iloc[:3, 1] = np.nan
    assert found(data, model=walk, diffuse_filter=True) == {"2010Q1": ["u"]}


def test_measurement_error_and_a_shock_that_shows_late():
    data = sample()
    data.loc["2010Q1", "y"] += 100
    assert found(data, {"stderr_y": 3.0})["2010Q1"][0] == "the measurement error of y"
    late = dsge.parse_model(TEXT.replace("+ e;", "+ e(-1);"))
    (outlier,) = find_outliers(late.likelihood(sample([("2010Q1", "e", 20)])))
    assert (str(outlier.date), outlier.shocks, outlier.series) == ("2010Q1", [], ["y"])


@pytest.mark.parametrize("name", ["small_nk", "smets_wouters_2007"])
def test_older_bundled_samples_are_quiet(name):
    assert not find_outliers(dsge.load_model(name))


def test_estimate_warns_and_the_fit_keeps_it(tmp_path):
    with pytest.warns(dsge.DSGEWarning, match="2020Q2: 11 standard deviations of e_g, seen in GR"):
        fit = dsge.estimate(dsge.load_model("small_nk"), "us_1983_2026", **QUICK)
    (message,) = about_dates(fit)
    assert all(word in message for word in ("2020Q3", "pandemic_scales", "--pandemic"))
    assert "student_t_scales" not in message
    fit.save(tmp_path / "fit.nc")
    assert about_dates(loaded := dsge.load_fit(tmp_path / "fit.nc")) == [message]
    with pytest.warns(dsge.DSGEWarning, match="2020Q2"):
        assert len(about_dates(loaded.extend(10, progressbar=False))) == 1


def test_a_batch_warns_too():
    data, settings = (
        sample([("2020Q2", "e", 30)]),
        {"draws": 50, "tune": 50, "chains": 1, "seed": 1},
    )
    with ThreadPoolExecutor(1) as threads, pytest.warns(dsge.DSGEWarning):
        fits = dsge.estimate_many({"one": MODEL}, data, executor=threads, **settings)
    assert "2020Q2" in about_dates(fits["one"])[0]


def test_known_scales_end_the_warning_and_bare_draws_say_that_they_lack_them():
    data = sample([("2020Q2", "e", 30)])
    with warnings.catch_warnings(action="ignore"):
        fit = dsge.estimate(MODEL, data, shock_scales={"e": {"2020Q2": 30}}, **QUICK)
    assert not about_dates(fit)
    with pytest.warns(dsge.DSGEWarning, match="estimated under shock_scales"):
        dsge.smooth(MODEL, data, fit.idata, draws=1)


def test_draws_from_elsewhere_are_checked_too():
    with pm.Model(), pytest.warns(dsge.DSGEWarning):
        dsge.DSGE("obs", MODEL, MODEL.priors(), observed=sample([("2020Q2", "e", 30)]))
        fit = dsge.as_fit(dsge.estimate(**QUICK).idata)
    assert len(about_dates(fit)) == 1


def test_undated_rows_get_every_remedy():
    data = sample([("2020Q2", "e", 30)]).reset_index(drop=True)
    (message,) = about_dates(dsge.estimate(MODEL, data, **QUICK))
    assert "Row 81 (from 0)" in message
    assert "student_t_scales" in message
    assert "--pandemic ROW" in message


def test_panel_names_its_unit():
    panel = {"calm": sample(), "shaken": sample([("2008Q4", "u", 30)])}
    with pm.Model():
        dsge.DSGE("obs", MODEL, MODEL.priors(), observed=panel)
        fit = dsge.estimate(**QUICK)
    (message,) = about_dates(fit)
    assert "In obs, shaken: 2008Q4" in message
    assert "calm" not in message
