import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from joint_normal import TRENDING, with_gaps
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pydsge_pymc as dsge
from pydsge_pymc import analysis, plots

pytestmark = pytest.mark.filterwarnings("error")

# Read as maths, this would stop the figure from being drawn.
LABEL = r"_cost in $ \nosuch $"
FIGURES = [
    ("impulse_responses", "plot_impulse_responses", {"variables": "GR", "shocks": "e_R"}),
    ("var_form", "plot_var", {"observables": ["GR", "INT"]}),
    ("moments", "plot_correlations", {"variables": "GR", "other": "INT"}),
    ("variance_decomposition", "plot_variance_decomposition", {"variables": "GR"}),
    ("invertibility", "plot_invertibility", {}),
    ("smooth", "plot_paths", {"block": "observables", "names": "GR"}),
    ("simulate", "plot_paths", {"names": "GR"}),
    ("kalman_filter", "plot_gains", {"variables": "z"}),
    ("shock_decomposition", "plot_shock_decomposition", {"variables": "GR"}),
    ("forecast", "plot_forecast", {"names": ["GR", "y"]}),
    ("simulate_forecast", "plot_forecast", {"names": "GR"}),
    ("identification", "plot_identification", {}),
]


@pytest.fixture(scope="module")
def like():
    return dsge.load_model("small_nk").likelihood(with_gaps(dsge.load_data("us_1983_2002")))


@pytest.fixture(scope="module")
def draws(like):
    return analysis.prior_draws(like, draws=5, seed=0)


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return [text.get_text().replace("\n", " ") for text in figure.findobj(Text)]


@pytest.mark.parametrize("over_draws", [False, True])
@pytest.mark.parametrize(("result", "plot", "options"), FIGURES)
def test_figure_draws_labels_as_text(like, draws, over_draws, result, plot, options):
    settings = matplotlib.rcParams.copy()
    computed = getattr(analysis, result)(like, params=draws if over_draws else None)
    labels = dict.fromkeys(["GR", "e_R", "tau"], LABEL)
    figure = getattr(plots, plot)(computed, labels=labels, **options)
    assert LABEL.replace("$", r"\$") in texts(figure)
    assert dict.__eq__(settings, matplotlib.rcParams)


@pytest.mark.parametrize("plot", sorted({plot for _, plot, _ in FIGURES}))
def test_wrong_result_is_refused(plot):
    with pytest.raises(dsge.DSGEError, match="This figure takes"):
        getattr(plots, plot)(pd.DataFrame())


def test_bands_are_the_credible_bands(like, draws):
    result = analysis.smooth(like, params=draws)
    figure = plots.plot_paths(result, names="z", levels=0.8)
    bands = analysis.credible_bands(result, 0.8)["endogenous"].sel(variable="z")
    (ax,) = figure.axes
    assert_allclose(ax.lines[0].get_ydata(), bands.sel(band="median"))
    outline = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(outline[1:81], bands.sel(band="lower"))
    assert {"1990", "80% band"} <= set(texts(figure))
    year = pd.Period("1990Q1").ordinal
    assert ax.xaxis.get_major_formatter()(year) == "1990" and year in ax.get_xticks()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_cross_correlation_puts_lags_of_the_other_on_the_right(like):
    result = analysis.moments(like, lags=1)
    line = plots.plot_correlations(result, variables="GR", other="INT").axes[0].lines[0]
    assert list(line.get_xdata()) == [-1, 0, 1]
    assert_allclose(line.get_ydata()[[0, 2]], [0.5922256132, 0.491813543])


def test_decomposition_line_is_the_data_less_their_mean(like):
    ax = plots.plot_shock_decomposition(analysis.shock_decomposition(like), variables="GR").axes[0]
    seen = like.data["GR"].notna()
    assert_allclose(ax.lines[0].get_ydata()[seen], like.data["GR"][seen] - 0.52, atol=1e-9)


def test_responses_are_compared_and_rounding_is_not_magnified(like, draws):
    prior = analysis.impulse_responses(like, draws).sel(variable="pi")
    figure = plots.plot_impulse_responses(
        {"file": like.model.solve().irf(), "prior": prior}, variables="pi"
    )
    assert {"file", "prior, 90% band"} <= set(texts(figure))
    assert figure.axes[1].get_ylim() == (-1, 1)


def test_undated_data_and_infinite_variances_are_drawn():
    data = np.random.default_rng(0).normal(size=(30, 2))
    like = dsge.parse_model(TRENDING).likelihood(data, diffuse_filter=True)
    assert "q" in texts(plots.plot_paths(analysis.kalman_filter(like), names=["q", "drift"]))
    assert "q" in texts(plots.plot_forecast(analysis.forecast(like), names=["q", "a"]))
    shares = analysis.variance_decomposition(like, variables="q")
    assert "∞" in texts(plots.plot_variance_decomposition(shares))
