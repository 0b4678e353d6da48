import math

import numpy as np
import pytest

import pydsge_pymc as dsge
from pydsge_pymc.errors import DSGEWarning, SolutionError
from pydsge_pymc.model.steady_state.search import search_steady_state
from pydsge_pymc.model.steady_state.static_system import blocks

pytestmark = pytest.mark.filterwarnings("error")

GROWTH = """var y c k n a; varexo e; parameters alpha beta delta psi scale;
alpha = 0.33; beta = 0.99; delta = 0.025; psi = 1.8; scale = {scale};
model;
  c^(-1) = beta*c(+1)^(-1)*(alpha*y(+1)/k + 1 - delta);
  psi*c/(1 - n) = (1 - alpha)*y/n;
  y = scale*a*k(-1)^alpha*n^(1 - alpha);
  k = y - c + (1 - delta)*k(-1);
  log(a) = {persistence}*log(a(-1)) + e;
end;
initval; {guesses} end;
"""


def closed_form(scale=1.0, a=1.0):
    output_per_capital = (1 / 0.99 - 1 + 0.025) / 0.33
    consumed = 1 - 0.025 / output_per_capital
    n = 1 / (1 + 1.8 * consumed / 0.67)
    k = n * (scale * a / output_per_capital) ** (1 / 0.67)
    y = output_per_capital * k
    return [y, consumed * y, k, n, a]


def steady_state(text):
    return dsge.parse_model(text).solve().steady_state.tolist()


@pytest.mark.parametrize("scale", [0.01, 1, 1000])
@pytest.mark.parametrize(
    "guesses",
    [
        "",
        "y = 1; c = 1; k = 1; n = 1; a = 1;",
        "y = 1; c = 0.7; k = 10;",
        "y = 1e4; c = 1e-3; k = 0.01; n = 0.999; a = 5;",
        "y = 1; c = 1; k = 10; n = 40; a = 1;",
    ],
)
def test_growth_model_from_rough_missing_or_impossible_guesses(guesses, scale):
    text = GROWTH.format(guesses=guesses, scale=scale, persistence=0.9)
    assert steady_state(text) == pytest.approx(closed_form(scale), rel=1e-8)


def test_random_walk_stays_at_its_initial_value():
    text = GROWTH.format(guesses="y = 3; c = 1; k = 5; n = 0.5; a = 2;", scale=1, persistence=1)
    with pytest.warns(DSGEWarning, match="for any level of a"):
        assert steady_state(text) == pytest.approx(closed_form(a=2), rel=1e-8)


def test_economy_without_capital_is_not_taken_for_the_steady_state():
    text = "var k; model; k = 0.2*k(-1)^0.3 + 0.9*k(-1); end; initval; k = 1e-4; end;"
    assert steady_state(text) == pytest.approx([2 ** (1 / 0.7)])


def test_logarithm_on_its_way_to_minus_infinity_is_no_steady_state():
    model = dsge.parse_model("var b x; model; b = 0.5*b(-1); b = exp(x); end;")
    solver = model.compiled.solver
    found, values = search_steady_state(solver.program, solver.defaults)
    assert not found
    assert values[solver.program.unknowns["x"]] == -math.inf


def test_root_nearest_to_the_guess_is_chosen_with_a_warning():
    # From 1.4 Newton's method overshoots, and ends at -π or beyond.
    with pytest.warns(DSGEWarning, match="more than one steady state, which differ in x"):
        found = steady_state("var x; model; sin(x) = 0; end; initval; x = 1.4; end;")
    assert found == pytest.approx([0], abs=1e-9)


def test_failure_names_the_equation_that_cannot_hold():
    model = dsge.parse_model("var x y; model; log(x) = 1;\n y^2 + x = 0; end;")
    with pytest.raises(SolutionError, match=r"No steady state.*equation 2 \(model, line 2\)"):
        model.solve()


def test_long_chain_without_guesses():
    names = " ".join(f"x{i}" for i in range(40))
    rows = " ".join(f"log(x{i + 1} - x{i}) = 0.5;" for i in range(39))
    found = steady_state(f"var {names}; model; x0 = 2; {rows} end;")
    assert found == pytest.approx(2 + math.exp(0.5) * np.arange(40))


def test_blocks_come_in_an_order_that_can_be_solved():
    text = "var a b c d; model; a = b*d; b + c = d; b - c^3 = 1; d = 1; end;"
    solver = dsge.parse_model(text).compiled.solver
    found = [(rows.tolist(), cols.tolist()) for rows, cols in blocks(solver.program, np.arange(4))]
    assert found == [([3], [3]), ([1, 2], [1, 2]), ([0], [0])]


def test_search_repeats_itself_and_leaves_its_argument_alone():
    solver = dsge.parse_model(GROWTH.format(guesses="", scale=1, persistence=0.9)).compiled.solver
    guess = solver.defaults.copy()
    first, second = (search_steady_state(solver.program, guess)[1] for _ in range(2))
    np.testing.assert_array_equal(first, second)
    np.testing.assert_array_equal(guess, solver.defaults)
