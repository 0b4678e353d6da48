"""A release that changes a private part makes us slower or gives a clear message, and no worse."""

import json
from importlib.metadata import version

import numpy as np
import pytest
from child_process import run_python

# A failed import leaves none of our modules behind, so one process can try many changes.
REFUSAL = """
import sys
from unittest import mock
from pydsge_pymc.errors import DSGEError

def refusal(change, action):
    for name in [name for name in sys.modules if name.startswith(OURS)]:
        del sys.modules[name]
    with change:
        try:
            action()
        except DSGEError as error:
            print(error)
        else:
            print("no error")

def without(module, name):
    names = dict(vars(module))
    del names[name]
    return mock.patch.dict(vars(module), names, clear=True)
"""


def test_a_changed_numba_is_named_with_its_version_and_the_remedy(tmp_path):
    program = """
from importlib import import_module
import numba.core.cgutils, numba.core.typing.templates, numba.extending, numpy as np
from llvmlite import ir
OURS = "pydsge_pymc.kernels"

def multiply():
    import_module("pydsge_pymc.kernels.dense").product(np.eye(5), np.eye(5))

# Numba's own code, which loads at its first compilation, needs these names too.
numba.njit(lambda: 0)()
refusal(without(numba.core.typing.templates, "ConcreteTemplate"), multiply)
refusal(without(numba.extending, "get_cython_function_address"), multiply)
refusal(mock.patch("numba.core.codegen.JITCodeLibrary.get_pointer_to_function", None), multiply)
refusal(mock.patch.object(ir.IRBuilder, "fadd", ir.IRBuilder.fsub), multiply)
"""
    lines = run_python(REFUSAL + program, PYDSGE_CACHE_DIR=tmp_path).stdout.splitlines()
    assert len(lines) == 4 and "product is wrong" in lines[-1]
    assert all(f"numba {version('numba')}" in line and "pip install" in line for line in lines)


LIKELIHOODS = """
import numpy as np
import pydsge_pymc as dsge

def likelihoods():
    model, data = dsge.load_model("small_nk"), dsge.load_data("us_1983_2002")[:20]
    with_gap = data.copy()
    with_gap.iloc[10, 1] = np.nan
    samples = model.likelihood(data), model.likelihood(with_gap, diffuse_filter=True)
    numbers = [x for like in samples for x in np.hstack(like.value_and_grad())]
    numbers += [samples[0](point) for point in ({"psi1": 0.5}, {"tau": 0.0}, {"rho_g": 1e308})]
    sunspots = dsge.load_model("small_nk", sunspots="pi").likelihood(data)
    numbers += [*np.hstack(sunspots.value_and_grad({"psi1": 0.5}))]
    nonlinear = dsge.parse_model('''var k; varexo e; parameters a; a = 0.3;
        model; k = exp(e) * k(-1)^a + 1; end; initval; k = 1; end;
        shocks; var e; stderr 0.1; end; varobs k;''').likelihood(np.array([2.2, 2.3, 2.1]))
    return [*numbers, *np.hstack(nonlinear.value_and_grad()), nonlinear({"a": 1e5})]
"""


def test_without_the_compiler_the_numbers_are_the_same(tmp_path):
    program = LIKELIHOODS + "import json; print(json.dumps([*map(float, likelihoods())]))"
    plain = run_python(program, NUMBA_DISABLE_JIT=1, PYDSGE_CACHE_DIR=tmp_path)
    exec(LIKELIHOODS, names := {})
    np.testing.assert_allclose(json.loads(plain.stdout), names["likelihoods"](), 1e-7, 1e-8)
    assert "RuntimeWarning" not in plain.stderr and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_changed_pymc_is_named_with_its_version_and_the_remedy():
    program = """
from importlib import import_module
import numpy as np, pymc as pm, pytensor
from references import normal_mean_model
OURS = "pydsge_pymc.distributions"

def use():
    import_module(OURS)
    with pm.Model() as model:
        params = {"mu": pm.StudentT("mu", 5)}
        import_module(f"{OURS}.dsge").DSGE("obs", normal_mean_model(), params, observed=np.ones(3))
    import_module(f"{OURS}.density.joint").PymcDensity(model).log_density_and_grad(np.zeros(1))

refusal(without(pytensor.tensor, "_as_tensor_variable"), use)
refusal(without(pm.distributions.distribution, "_support_point"), use)
refusal(without(sys.modules["pymc.logprob.abstract"], "_logprob"), use)
refusal(mock.patch("pymc.logprob.basic.transformed_conditional_logp", lambda other: None), use)
"""
    lines = run_python(REFUSAL + program).stdout.splitlines()
    assert len(lines) == 4
    assert all(f"pymc {version('pymc')}" in line and "pip install" in line for line in lines)


@pytest.mark.slow
def test_without_the_parts_that_only_help_the_density_is_still_that_of_pymc():
    program = """
import sys, warnings
import numpy as np, pymc as pm, pytensor.tensor as pt
import pytensor.link.numba.dispatch as dispatch
from references import normal_mean_model
import pydsge_pymc as dsge

sys.modules["nutpie"] = None
del dispatch.basic.register_funcify_and_cache_key, pm.initial_point.make_initial_point_fn
# A Gamma whose second argument is now a scale, a softplus in place of exp, and another pm.observe.
gamma, log = pm.Gamma.dist, type(pm.distributions.transforms.log)
pm.Gamma.dist = lambda alpha, beta, **others: gamma(alpha, 1 / beta, **others)
log.backward = lambda self, x, *_: pt.softplus(x)
log.forward = lambda self, x, *_: pt.log(pt.expm1(x))
log.log_jac_det = lambda self, x, *_: -pt.softplus(-x)
observe = pm.observe
pm.observe = lambda model, data: observe(model, {k: np.asarray(x) for k, x in data.items()})

with warnings.catch_warnings(record=True) as caught, pm.Model() as model:
    warnings.simplefilter("always")
    params = {"mu": pm.Gamma("mu", 2.0, 3.0)}
    dsge.DSGE("obs", normal_mean_model(), params, observed=np.ones(3))
said = " ".join(str(warning.message) for warning in caught)
assert "start where PyMC puts them" in said and "Give pm.observe only arrays" in said, said

from pydsge_pymc.distributions.density.joint import PymcDensity
from pydsge_pymc.distributions.prior_rv import prior_maker
assert prior_maker(model["mu"].owner.op) is None
density, point = PymcDensity(model), np.array([0.4])
print(density.log_density(point), model.compile_logp(mode="NUMBA")(density.unflatten(point)))
"""
    ours, theirs = map(float, run_python(program).stdout.split())
    assert ours == pytest.approx(theirs, rel=1e-9)


def test_a_scipy_with_wide_integers_is_refused_before_it_is_called():
    program = """
import scipy
OURS = "pydsge_pymc.kernels"
build = {"Build Dependencies": {"blas": {"cython blas ilp64": True}}}
change = mock.patch("scipy.show_config", return_value=build)
refusal(change, lambda: __import__("pydsge_pymc.kernels.lapack"))
"""
    assert "64-bit" in run_python(REFUSAL + program).stdout
