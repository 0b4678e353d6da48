import numpy as np
import pandas as pd
import pytest
from joint_normal import TRENDING
from numpy.testing import assert_allclose
from rescaled_models import KINDS, random_economy
from scipy import integrate

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HP, BAND = {"hp_filter": 1600}, {"bandpass": (6, 32)}
UNIT_SHOCK = "shocks; var e = 1; end;"
NOISY = """var y x; varexo e u; model(linear); x = 0.8*x(-1) + e; y = x + u; end;
shocks; var e; stderr 1; var u; stderr 0.5; var y; stderr 1.5; end; varobs y;
"""


def integral(density, hp_filter=0, bandpass=(2, np.inf)):
    """Of the squared gain times a spectral density, by plain adaptive quadrature."""

    def integrand(w):
        penalty = 16 * hp_filter * np.sin(w / 2) ** 4
        return (penalty / (1 + penalty) if hp_filter else 1) ** 2 * density(w) / np.pi

    band = 2 * np.pi / bandpass[1], 2 * np.pi / bandpass[0]
    return integrate.quad_vec(integrand, *band, epsrel=1e-11)[0]


def autoregression(*coefficients):
    terms = " + ".join(f"({float(c)!r})*y(-{lag})" for lag, c in enumerate(coefficients, 1))
    return dsge.parse_model(f"var y; varexo e; model(linear); y = {terms} + e; end; {UNIT_SHOCK}")


def test_hp_moments_and_shares_match_dynare(nk):
    """Version 5.3, with stoch_simul(order=1, hp_filter=1600)."""
    result = dsge.moments(nk, lags=2, variables=["y", "GR", "INT"], **HP)
    assert_allclose(result["variance"], [0.912118571046, 0.742541083751, 2.094320856706], 1e-9)
    assert_allclose(result["autocorrelation"][1:, 1], [0.0126186876451, 0.0144445800257], 1e-9)
    assert result["covariance"][0, 0, 2] == pytest.approx(0.079702915262, rel=1e-9)
    assert result.attrs["filter"] == result["sd"].attrs["filter"] == "hp_filter=1600"
    shares = dsge.variance_decomposition(nk, variables="GR", **HP)
    assert shares["horizon"].values.tolist() == [np.inf]
    assert_allclose(shares[0, 0], [0.031558987572, 0.643653493767, 0.324787518661], 1e-9)


@pytest.mark.parametrize("options", [HP, BAND, {"hp_filter": 6.25}, {"hp_filter": 129600}])
def test_cross_covariances_are_integrals_of_the_spectrum(likelihoods, options):
    monthly = likelihoods["errors"].model.likelihood(
        likelihoods["errors"].data, aggregation={"GR": [1 / 3, 2 / 3, 1, 2 / 3, 1 / 3]}
    )
    for like in (monthly, likelihoods["diffuse"]):
        s, lags = like.state_space(), np.array([0, 1, 2, 60])

        def density(w, s=s, lags=lags):
            h = s.D + s.C @ np.linalg.solve(np.exp(1j * w) * np.eye(len(s.A)) - s.A, s.B)
            spectrum = h @ s.shock_covariance @ h.conj().T + s.error_covariance
            return (np.exp(1j * w * lags)[:, None, None] * spectrum).real

        result = dsge.moments(like, lags=60, variables=s.observables, measured=True, **options)
        assert_allclose(result["covariance"][lags], integral(density, **options), 1e-8, 1e-10)


@pytest.mark.parametrize("root", [0.5, 0.9999, -0.99999, 1 - 2e-6])
def test_the_whole_band_is_no_filter(root):
    cycle = autoregression(2 * abs(root) * np.cos(0.7), -(root**2))
    for model in (autoregression(root), cycle, autoregression(*[0] * 39, 0.9)):
        whole, plain = dsge.moments(model, bandpass=(2, np.inf)), dsge.moments(model)
        assert_allclose(whole["variance"], plain["variance"], 1e-8)
        assert_allclose(whole["correlation"], plain["correlation"], atol=1e-8)


def test_hp_takes_out_four_unit_roots_and_a_band_any_number():
    names = [f"y{order}" for order in range(1, 6)]
    sums = "".join(f"{y} = {y}(-1) + {x};" for y, x in zip(names, ["e", *names]))
    model = dsge.parse_model(
        f"var {' '.join(names)}; varexo e; model(linear); {sums} end; {UNIT_SHOCK}"
    )

    def density(w):
        return (2 * np.sin(w / 2)) ** (-2.0 * np.arange(1, 6))

    assert_allclose(dsge.moments(model, **BAND)["variance"], integral(density, **BAND), 1e-10)
    expected = [*integral(lambda w: density(w)[:4], **HP), np.inf]
    assert_allclose(dsge.moments(model, **HP)["variance"], expected, 1e-8)
    assert np.isinf(dsge.moments(model, bandpass=(32, np.inf))["variance"]).all()


def test_a_seasonal_unit_root_stays_wherever_the_filter_passes_it():
    model = dsge.parse_model(
        f"var y dy; varexo e; model(linear); y = y(-4) + e; dy = y - y(-4); end; {UNIT_SHOCK}"
    )
    for options in (HP, {"bandpass": (3, 5)}, {"bandpass": (4, 32)}):
        expected = [np.inf, integral(lambda w: 1.0, **options)]
        assert_allclose(dsge.moments(model, **options)["variance"], expected, 1e-9)
        assert_allclose(dsge.variance_decomposition(model, **options)[0, :, 0], [np.nan, 1])
    near = {"bandpass": (4.001, 32)}
    expected = integral(lambda w: (2 * np.sin(2 * w)) ** -2, **near)
    assert dsge.moments(model, **near)["variance"][0] == pytest.approx(expected, rel=1e-9)


def test_a_variable_that_nothing_moves_has_no_correlations(nk):
    params = {"stderr_e_g": 0.0}
    result = dsge.moments(nk, params, variables=["g", "y"], **HP)
    assert result["sd"][0] == 0
    assert result["autocorrelation"][1].isnull().values.tolist() == [True, False]
    assert dsge.variance_decomposition(nk, params, variables="g", **BAND).isnull().all()
    static = dsge.parse_model(f"var y; varexo e; model(linear); y = e; end; {UNIT_SHOCK}")
    assert dsge.moments(static, **BAND)["variance"][0] == pytest.approx(2 / 6 - 2 / 32)


@pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_units_do_not_matter(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    economy = random_economy(rng, kind)
    scales = economy.random_scales(rng)
    plain, odd = economy.model(), economy.model(scales, rng)
    for options in (HP, BAND, {"bandpass": (32, np.inf)}):
        asked = {"variables": plain.variables, "measured": True, **options}
        expected, found = (dsge.moments(model, **asked) for model in (plain, odd))
        assert_allclose(found["sd"] / scales[plain.variables].values, expected["sd"], 1e-8, 1e-9)
        assert_allclose(found["correlation"], expected["correlation"], atol=1e-8)
        expected, found = (dsge.variance_decomposition(model, **asked) for model in (plain, odd))
        assert_allclose(found.sel(shock=expected["shock"]), expected, atol=1e-8)


def test_the_share_of_measurement_error_matches_dynare():
    """Version 5.3: conditional_variance_decomposition_ME and variance_decomposition_ME."""
    model = dsge.parse_model(NOISY)
    shares = dsge.variance_decomposition(model, horizons=[1, 4, np.inf], measured=True)
    assert shares["shock"].values.tolist() == ["e", "u", "measurement error"]
    expected = [
        [0.285714285714, 0.071428571429, 0.642857142857],
        [0.480437862031, 0.051956213797, 0.467605924172],
        [0.526315789474, 0.047368421053, 0.426315789474],
    ]
    assert_allclose(shares.sel(variable="y"), expected, 1e-9)
    assert_allclose(shares.sel(variable="x"), [[1, 0, 0]] * 3)
    filtered = dsge.variance_decomposition(model, variables="y", measured=True, **HP)
    # Dynare adds the error's unfiltered variance to the filtered ones.
    parts = np.array([0.370540763893, 0.058941977430, 0.570517258677])
    parts[-1] *= integral(lambda w: 1.0, **HP)
    assert_allclose(filtered[0, 0], parts / parts.sum(), 1e-8)
    assert dsge.plot_variance_decomposition(shares).axes


def test_measured_shares_are_of_the_aggregate_and_may_be_all_error():
    like = dsge.parse_model(NOISY).likelihood(np.zeros(9), aggregation={"y": [1, 1]})
    parts = np.array([1 + 1.8**2, 2 * 0.25, 2.25])
    shares = dsge.variance_decomposition(like, horizons=2, variables="y", measured=True)
    assert_allclose(shares[0, 0], parts / parts.sum())
    quiet = dsge.variance_decomposition(like, {"stderr_e": 0, "stderr_u": 0}, measured=True)
    assert_allclose(quiet[-1], [[0, 0, 1], [np.nan] * 3])
    trending = dsge.variance_decomposition(dsge.parse_model(TRENDING), variables="a", measured=True)
    assert_allclose(trending.sum("shock", skipna=False)[-2:, 0], [1, np.nan])


def test_over_draws(nk):
    draws = pd.DataFrame([dict(nk.parameters)] * 2).assign(rho_g=[0.5, 0.999])
    result = dsge.moments(nk, draws, **BAND)
    assert_allclose(result["sd"][1], dsge.moments(nk, {"rho_g": 0.999}, **BAND)["sd"])
    assert dsge.plot_correlations(result, variables="y").axes
    assert dsge.plot_variance_decomposition(dsge.variance_decomposition(nk, draws, **HP)).axes


@pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning")
@pytest.mark.parametrize(
    ("option", "argument"),
    [
        ("hp_filter=1600", "hp_filter=1600 to"),
        ("bandpass_filter=[8 40]", r"bandpass=\(8, 40\)"),
        ("bandpass_filter", r"bandpass=\(6, 32\)"),
    ],
)
def test_a_filter_in_the_file_is_named_until_one_is_chosen(option, argument):
    model = dsge.parse_model(NOISY + f"stoch_simul({option});")
    for function in (dsge.moments, dsge.variance_decomposition):
        with pytest.warns(dsge.DSGEWarning, match=f"unfiltered series. Pass {argument}"):
            unasked = function(model)
        assert unasked.identical(function(model, hp_filter=0))
        assert "filter" in function(model, **BAND).attrs
    assert "filter" not in dsge.variance_decomposition(model, horizons=4).attrs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"hp_filter": x}, "such as 1600") for x in (True, -1, np.nan, np.inf, "1600")),
        *(({"bandpass": x}, "6, 32") for x in (6, (32, 6), (1, 8), (6, 6), "68", (2, 4, 8))),
        (HP | BAND, "two filters"),
        (HP | {"horizons": [4, np.inf]}, "no forecast errors"),
    ],
)
def test_bad_filters_are_refused(nk, options, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.variance_decomposition(nk, **options)
