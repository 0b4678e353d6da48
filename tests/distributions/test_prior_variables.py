import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from references import normal_mean_model

import pydsge_pymc as dsge

PYTHON = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
COUNTRIES = {"country": ["US", "UK"]}
ROWS = {
    "normal": ("normal", (np.nan, np.nan), ""),
    "uniform": ("uniform", (np.nan, np.nan), ""),
    "gamma": ("gamma", (np.nan, np.nan), ""),
    "shifted gamma": ("gamma", (0.1, np.inf), ", 0.1"),
    "beta": ("beta", (np.nan, np.nan), ""),
    "wide beta": ("beta", (-1, 2), ", -1, 2"),
    "inv_gamma2": ("inv_gamma2", (np.nan, np.nan), ""),
    "inv_gamma": ("inv_gamma", (np.nan, np.nan), ""),
    "weibull": ("weibull", (np.nan, np.nan), ""),
}


@pytest.mark.parametrize("is_variable", [False, True], ids=["numbers", "variable"])
@pytest.mark.parametrize("row", ROWS)
def test_hyperparameters_by_country_give_the_density_of_the_file(row, is_variable):
    (shape, support, ends), means = ROWS[row], np.array([0.5, 0.7])
    with pm.Model(coords=COUNTRIES) as pymc_model:
        mean = pm.Data("mean", means) if is_variable else pd.Series({"UK": 0.7, "US": 0.5})
        given = {"mean": mean, "sd": 0.2, "support": support, "dims": "country"}
        if is_variable and shape in ("inv_gamma", "weibull"):
            with pytest.raises(dsge.DSGEError, match="no formula"):
                dsge.prior("x", shape, **given)
            return
        x = dsge.prior("x", shape, **given)
    found = pm.logp(x, np.array([0.6, 0.55])).eval(mode=PYTHON)
    files = (normal_mean_model(f"{shape}_pdf, {m}, 0.2{ends}") for m in means)
    np.testing.assert_allclose(
        found, [model.log_prior([at]) for model, at in zip(files, (0.6, 0.55))]
    )
    assert pymc_model.named_vars_to_dims["x"] == ("country",)
    assert (pymc_model.rvs_to_transforms[x] is None) == (shape == "normal")


def test_an_inverse_gamma_takes_variables_for_s_and_nu():
    with pm.Model():
        s = pm.Data("s", 0.4)
        varying, fixed = (dsge.prior(n, "inv_gamma", s=x, nu=4) for n, x in (("a", s), ("b", 0.4)))
    found = pm.logp(varying, 0.3).eval(mode=PYTHON)
    assert found == pytest.approx(pm.logp(fixed, 0.3).eval(mode=PYTHON))


def test_the_files_priors_take_dims(small_nk):
    with pm.Model(coords=COUNTRIES):
        some = small_nk.priors(
            dims={"stderr_e_R": "country", "tau": "country"}, tau=pm.Exponential.dist(1)
        )
    assert {name for name, rv in some.items() if rv.ndim} == {"stderr_e_R", "tau"}
    first, second = pm.draw(some["stderr_e_R"], 2000, random_seed=0, mode=PYTHON).T
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.1
    with pm.Model(coords=COUNTRIES):
        assert all(rv.ndim == 1 for rv in small_nk.priors(dims="country").values())


def test_priors_print_their_hyperparameters(small_nk):
    with pm.Model() as pymc_model:
        small_nk.priors()
        dsge.prior("size", "inv_gamma", s=0.4, nu=4, upper=3)
        dsge.prior("wide", "beta", mean=0.5, sd=0.2, support=(-1, 2))
    text = pymc_model.str_repr()
    assert "tau ~ Gamma[shape, scale](16, 0.125)" in text
    assert "stderr_e_R ~ inv_gamma[mean, sd](0.501, 0.262)" in text
    assert "size ~ inv_gamma[s, nu; cut to 0 to 3](0.4, 4)" in text
    assert "wide ~ beta[mean, sd; on -1 to 2](0.5, 0.2)" in text
    assert "0.501" in pymc_model["stderr_e_R"].str_repr("latex")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.priors(dims="region"), "no dimension 'region'"),
        (lambda m: m.priors(dims={"kapa": "country"}), "dims names 'kapa'"),
        (lambda m: m.priors(dims={"tau": "country"}, tau=2.0), "dims names 'tau'"),
        (lambda m: dsge.prior("x", "normal", mean=0, sd=1, lower=pm.Flat("a")), "pm.Truncated"),
        (lambda m: dsge.prior("x", "normal", mean=pm.Flat("a"), sd=1, lower=0), "pm.Truncated"),
        (lambda m: dsge.prior("x", "beta", mean=[0.5, 1.5], sd=0.1), "impossible"),
        (lambda m: dsge.prior("x", "beta", mean={"US": 0.5}, sd=0.1, dims="country"), "labels"),
    ],
)
def test_mistakes_are_named(small_nk, call, message):
    with pm.Model(coords=COUNTRIES), pytest.raises(dsge.DSGEError, match=message):
        call(small_nk)
