"""Weak links in a row, whose ratios compound to far more than any difference in units."""

import numpy as np
import pytest

import pydsge_pymc as dsge

COUNT = 20


def chain(equations, variables, link, shocked, guesses=""):
    def each(text, members=range(COUNT)):
        return " ".join(text.format(j=j, i=max(j - 1, 0), link=link * (j > 0)) for j in members)

    return dsge.parse_model(f"""var {each(variables)}; varexo {each("e{j}")};
        parameters alpha mu; alpha = 0.3; mu = 0; model; {each(equations)} end;
        initval; {each(guesses)} end; shocks; {each("var e{j}; stderr 0.1;", shocked)} end;""")


@pytest.mark.parametrize("link", [0.1, 1e-3])
@pytest.mark.parametrize("shocked", [range(COUNT), [COUNT - 1], []])
def test_levels_that_leave_zero(link, shocked):
    model = chain("z{j} = mu + 0.6*z{j}(-1) + {link}*z{i}(-1) + e{j};", "z{j}", link, shocked)
    levels = model.solve({"mu": 0.02}).steady_state
    expected = 0.05 * np.cumsum((link / 0.4) ** np.arange(COUNT))
    np.testing.assert_allclose([levels[f"z{j}"] for j in range(COUNT)], expected, rtol=1e-10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1, 1e6, 1e-8])
def test_economies_that_pass_technology_on(unit):
    equations = """1/c{j} = 0.95*alpha*y{j}(+1)/(k{j}*c{j}(+1)); y{j} = c{j} + k{j};
        y{j} = exp(z{j}/UNIT)*k{j}(-1)^alpha; z{j} = 0.6*z{j}(-1) + {link}*z{i}(-1) + UNIT*e{j};"""
    model = chain(
        equations.replace("UNIT", str(unit)),
        "y{j} c{j} k{j} z{j}",
        0.1,
        range(COUNT),
        "y{j} = 0.6; c{j} = 0.4; k{j} = 0.2;",
    )
    solver = model.compiled.solver
    assert solver.is_solvable({"alpha": 0.31})
    levels = model.solve({"alpha": 0.31}).steady_state
    capital = [levels[f"k{j}"] for j in range(COUNT)]
    np.testing.assert_allclose(capital, (0.95 * 0.31) ** (1 / 0.69), rtol=1e-12)
