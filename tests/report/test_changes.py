"""The report and the figure of a fit with shock scales and breaks."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import pydsge_pymc as dsge
from pydsge_pymc.errors import UNLIKELY_DATES
from pydsge_pymc.report.sections import SECTIONS

MODEL = dsge.parse_model("""var y; varexo e u; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e + u; end; shocks; var e; stderr 2; end;
estimated_params; rho, beta_pdf, 0.5, 0.2; end; varobs y;""")
DATES = pd.period_range("1990Q1", periods=110, freq="Q")
DATA = pd.DataFrame({"y": np.random.default_rng(0).normal(0, 2, 110)}, DATES)
CHANGES = {"shock_scales": {"e": {"2010Q1": [20, 5]}}, "breaks": {"2000Q1": {"stderr_e": 3}}}
QUICK = {"draws": 40, "tune": 40, "chains": 2, "seed": 0, "progressbar": False}


def test_figure_draws_each_size_that_is_not_zero():
    result = dsge.shock_volatility(MODEL, DATA, {"stderr_y": 0.5}, **CHANGES)
    shock, error = dsge.plot_volatility(result).axes
    assert_allclose(shock.lines[0].get_ydata(), [2] * 40 + [3] * 40 + [60, 15] + [3] * 28)
    assert_allclose(error.lines[0].get_ydata(), 0.5)
    assert (shock.get_yscale(), error.get_yscale()) == ("log", "linear")
    assert error.get_title("left") == "Measurement error: y"
    assert len(dsge.plot_volatility(result, names="u").axes) == 1
    with pytest.raises(dsge.DSGEError, match="result of shock_volatility"):
        dsge.plot_volatility(dsge.smooth(MODEL, DATA))


def test_report_says_what_changes_and_which_regime_it_shows(tmp_path, monkeypatch):
    fit = dsge.estimate(MODEL, DATA, **QUICK, **CHANGES)
    breaks, scales, figure, _ = (item[1] for item in SECTIONS["Scales and breaks"](fit, 5))
    assert breaks.loc["stderr_e[2000Q1]"].tolist() == [3, 0]
    assert scales.loc["e"].tolist() == ["2010Q1", "2010Q2", "no", 5, 20, "2010Q1"]
    marks = [line.get_xdata()[0] for line in figure.axes[0].lines[1:]]
    assert marks == [pd.Period("2000Q1").ordinal - 0.5, DATES[-1].ordinal]
    _, before = (item[1] for item in SECTIONS["Moments"](fit, 5))
    assert before.loc["y", "sd, data"] == DATA[:"1999Q4"]["y"].std()
    unscaled = dsge.estimate(MODEL, DATA, **QUICK, breaks=CHANGES["breaks"])
    _, before, after = (item[1] for item in SECTIONS["Moments"](unscaled, 5))
    assert after.loc["y", "sd, data"] == DATA["2000Q1":]["y"].std()
    assert after.loc["y", "sd, model"] == pytest.approx(1.5 * before.loc["y", "sd, model"])
    some = {name: SECTIONS[name] for name in ("Setting", "Scales and breaks", "Impulse responses")}
    monkeypatch.setattr("pydsge_pymc.report.page.SECTIONS", some)
    fit = replace(fit, warnings=[f"{UNLIKELY_DATES}."])
    text = dsge.write_report(fit, tmp_path / "fit.html", draws=5).read_text(encoding="utf-8")
    assert re.search("responses</h2>.*first period and unscaled shocks", text, re.DOTALL)
    assert UNLIKELY_DATES in text and "diagnostics gave no warning" in text
    assert "Not available" not in text and "date=" not in text


@pytest.mark.slow
def test_latent_path_takes_one_row_and_no_panel():
    with pm.Model():
        scales = dsge.stochastic_volatility(MODEL, DATA, "e")
        breaks = {"2000Q1": {"rho": pm.Beta("later", 2, 2)}}
        dsge.DSGE("obs", MODEL, MODEL.priors(), observed=DATA, shock_scales=scales, breaks=breaks)
        fit = dsge.estimate(**QUICK)
    short, long, figure = (item[1] for item in SECTIONS["Parameters"](fit, 5))
    assert len(short) == len(figure.axes) == 4
    assert long["entries"].to_dict() == {"volatility_innovation": 122}
    breaks, scales, *_ = (item[1] for item in SECTIONS["Scales and breaks"](fit, 5))
    assert breaks.loc["rho[2000Q1]", "mean"] == pytest.approx(short.loc["later", "mean"])
    assert scales.loc["e", "varies over draws"] == "yes"
