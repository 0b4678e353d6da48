import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from references import dense_log_likelihood, differences

import pydsge_pymc as dsge
from pydsge_pymc.distributions.ops.likelihood import LogLikelihood, log_likelihood_terms
from pydsge_pymc.model.likelihood.matrices import MatrixLikelihood

PYTHON = pytensor.compile.Mode(linker="py", optimizer="fast_run")
MODES = pytest.mark.parametrize("mode", [None, "NUMBA"], ids=["default", "numba"])


def forms(function):
    nodes = function.maker.fgraph.apply_nodes
    return [node.op.form for node in nodes if isinstance(node.op, LogLikelihood)]


@pytest.fixture(scope="module")
def graph(small_nk):
    like, theta = small_nk.likelihood(presample=2), pt.dvector("theta")
    terms = log_likelihood_terms(like.function, theta, pt.constant(like.data.to_numpy()))
    return like, theta, terms


@MODES
@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_value_and_gradient_come_from_one_pass(graph, mode):
    like, theta, terms = graph
    function = pytensor.function([theta], [terms.sum(), pt.grad(terms.sum(), theta)], mode=mode)
    assert forms(function) == ["with gradient"]
    for params in (None, {"psi1": 0.2}):
        value, gradient = function(like.function.at(params)[1])
        assert value == like(params)
        np.testing.assert_array_equal(gradient, like.value_and_grad(params)[1])


@MODES
def test_a_graph_gets_the_cheapest_form(graph, mode):
    like, theta, terms = graph
    total, each = (pytensor.function([theta], out, mode=mode) for out in (terms.sum(), terms))
    assert (forms(total), forms(each)) == (["total"], ["by period"])
    assert total(like.function.at(None)[1]) == like()
    np.testing.assert_array_equal(each(like.function.at(None)[1]), like.contributions()[2:])


def test_any_function_of_the_periods_has_its_gradient(graph):
    like, theta, terms = graph
    cost, point = pt.sum(terms[5:20] ** 2), like.function.at(None)[1]
    expected = differences(lambda x: (like.contributions(x).iloc[7:22] ** 2).sum(), point)
    np.testing.assert_allclose(
        pytensor.function([theta], pt.grad(cost, theta), mode=PYTHON)(point), expected, 1e-5
    )


@pytest.mark.parametrize("gaps", [False, True])
def test_own_matrices_against_a_dense_normal_and_differences(gaps):
    rng = np.random.default_rng(0)
    f, q, h, r = (
        0.3 * rng.normal(size=(3, 3)),
        rng.normal(size=(3, 3)),
        rng.normal(size=(2, 3)),
        rng.normal(size=(2, 2)),
    )
    point = np.concatenate([part.ravel() for part in (f, q @ q.T, np.array([1.0, -1]), h, r @ r.T)])
    data = rng.normal(size=(25, 2))
    data[[3, 24], [0, 1]] = np.nan if gaps else 0.0
    system, theta = MatrixLikelihood(3, *data.shape, 0, False), pt.dvector()
    total = log_likelihood_terms(system, theta, pt.constant(data)).sum()
    function = pytensor.function([theta], [total, pt.grad(total, theta)], mode="NUMBA")

    def dense(x):
        return dense_log_likelihood(system.state_space(x), data)

    value, gradient = function(point)
    assert value == pytest.approx(dense(point), abs=1e-9)
    np.testing.assert_allclose(gradient, differences(dense, point), rtol=1e-5, atol=1e-6)
    for bad in (np.r_[2.0, point[1:]], np.r_[point[:-1], -1.0], np.full(point.size, np.nan)):
        value, gradient = function(bad)
        assert value == -np.inf
        assert not gradient.any()


def test_a_python_steady_state_works_under_numba():
    text = """var y; varexo e; parameters mu m; mu = 1; m = 1; model; y = m + e; end;
        shocks; var e = 1; end; varobs y;"""
    model = dsge.parse_model(text, steady_state=lambda p: {"m": p["mu"] ** 2, "y": p["mu"] ** 2})
    with pm.Model() as pymc_model:
        dsge.DSGE("y", model, {"mu": pm.Flat("mu")}, observed=np.array([1.0, 2.0]))
    assert pymc_model.compile_dlogp(mode="NUMBA")({"mu": 2.0}) == pytest.approx(4 * (3 - 8))
