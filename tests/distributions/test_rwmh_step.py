import numpy as np
import pymc as pm
import pytest
from references import normal_mean_model
from scipy import stats

import pydsge_pymc as dsge

OPTIONS = {
    "chains": 2,
    "cores": 1,
    "random_seed": 1,
    "progressbar": False,
    "compute_convergence_checks": False,
}


@pytest.fixture(scope="module")
def tilted():
    """b given a is N(100 a, 1), and a is Gamma(9, rate 300): scales apart, correlation 0.71."""
    with pm.Model() as model:
        pm.Normal("b", 100 * pm.Gamma("a", 9, 300), 1)
    return model


def assert_is_the_target(idata):
    a, b = idata.posterior["a"], idata.posterior["b"]
    np.testing.assert_allclose(
        [a.mean(), a.std(), b.mean(), b.std()], [0.03, 0.01, 3, 2**0.5], rtol=0.06
    )


@pytest.mark.filterwarnings("error::pydsge_pymc.DSGEWarning")
@pytest.mark.parametrize(
    "covariance", ["mode", "pilot", np.diag([1e-4, 2])], ids=["mode", "pilot", "given"]
)
def test_it_samples_the_target_at_the_right_acceptance(tilted, covariance):
    with tilted:
        idata = pm.sample(6000, step=dsge.RWMH(covariance=covariance), **OPTIONS)
    assert_is_the_target(idata)
    scale = idata.sample_stats["scale"].to_numpy()
    assert (abs(idata.sample_stats["accepted"].mean("draw") - 0.3) < 0.1).all()
    assert not np.ptp(scale, axis=1).any()
    assert scale[0, 0] != scale[1, 0]


def test_processes_give_the_draws_of_one_process(tilted):
    with tilted:
        step = dsge.RWMH()
        one, two = (pm.sample(600, step=step, **OPTIONS | {"cores": cores}) for cores in (1, 2))
    np.testing.assert_array_equal(one.posterior["a"], two.posterior["a"])


def test_starts_are_dispersed_unless_given_and_a_stuck_chain_warns(tilted):
    with tilted:
        step = dsge.RWMH(scale=1e-9)
        with pytest.warns(dsge.DSGEWarning, match=r"accepted 100\.0%"):
            spread = pm.sample(10, tune=0, step=step, **OPTIONS | {"chains": 20})
        with pytest.warns(dsge.DSGEWarning):
            given = pm.sample(10, tune=0, step=step, initvals={"b": 7.0}, **OPTIONS)
    assert spread.posterior["b"][:, 0].std() > 2**0.5
    np.testing.assert_allclose(given.posterior["b"], 7, atol=1e-6)


@pytest.mark.slow
def test_it_shares_a_model_with_another_step_method(tilted):
    with tilted:
        steps = [dsge.RWMH([tilted["a"]]), pm.Slice([tilted["b"]])]
        assert_is_the_target(pm.sample(25_000, step=steps, **OPTIONS))


def test_discrete_variables_are_refused():
    with pm.Model(), pytest.raises(dsge.DSGEError, match="continuous, and it has coin"):
        pm.Bernoulli("coin", 0.5)
        dsge.RWMH()
    with pm.Model(), pytest.raises(dsge.DSGEError, match="continuous variables, unlike coin"):
        dsge.RWMH([pm.Normal("x"), pm.Bernoulli("coin", 0.5)])


@pytest.mark.slow
def test_it_works_beside_a_step_method_for_a_discrete_variable():
    """y = coin + x + e. With x ~ N(0, 1) summed out, y is normal with covariance I + 11'."""
    y = np.array([0.3, 1.9, 1.1])
    with pm.Model():
        coin, x = pm.Bernoulli("coin", 0.3), pm.Normal("x")
        dsge.DSGE("y", normal_mean_model(), {"mu": coin + x}, observed=y)
        draws = pm.sample(
            8000, step=[dsge.RWMH(), pm.BinaryGibbsMetropolis([coin])], **OPTIONS | {"chains": 6}
        ).posterior
    odds = [
        p * stats.multivariate_normal(np.full(3, k), np.eye(3) + 1).pdf(y)
        for k, p in enumerate((0.7, 0.3))
    ]
    heads = odds[1] / sum(odds)
    assert draws["coin"].mean() == pytest.approx(heads, abs=0.04)
    assert draws["x"].mean() == pytest.approx((y.sum() - 3 * heads) / 4, abs=0.04)


def test_a_step_that_is_used_again_follows_new_data_and_its_draws_make_a_fit():
    with pm.Model():
        mu, other = pm.Normal("mu", 1, 2), pm.Normal("other")
        dsge.DSGE("y", normal_mean_model(), {"mu": mu}, observed=pm.Data("data", np.zeros((20, 1))))
        steps = [dsge.RWMH([mu]), pm.Slice([other])]
        pm.set_data({"data": np.full((20, 1), 6.0)})
        idata = pm.sample(1500, tune=300, step=steps, **OPTIONS)
        mean = dsge.as_fit(idata).summary().loc["mu", "mean"]
    assert mean == pytest.approx(120.25 / 20.25, abs=0.05)
