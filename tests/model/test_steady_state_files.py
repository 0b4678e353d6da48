"""A steady-state file gives what Dynare gives, and what the same `steady_state_model` gives."""

import pickle

import numpy as np
import pytest
from references import assert_exact_gradient
from steady_file_models import BLOCK, DATA, GAP, HOURS, RBC, new_style, old_style, write

import pydsge_pymc as dsge

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*run anew")

# Dynare 5.3's log-likelihood with the file that calls fsolve, and options_.riccati_tol = 0.
DYNARE = {
    (0.33, 0.025, 1.8, 0.2, 0.9): 151.81591092,
    (0.35, 0.03, 2.0, 0.17, 0.8): 148.84955887,
    (0.30, 0.018, 1.5, 0.24, 0.97): 149.81187160,
}
FAR = np.array([*DYNARE][2])
FSOLVE = f"l = fsolve(@(h) {GAP}, 0.3, optimset('Display', 'off'));"
FAILS = "check = 1; return; end\n"

TRACED = {
    "closed form": new_style(),
    "old signature": old_style(),
    "fsolve": new_style(FSOLVE),
    "old signature and fsolve": old_style(FSOLVE),
    "fzero on an interval": new_style(
        f"[l, ~, ok] = fzero(@(h) {GAP}, [0.01 0.9]); if ok < 1, {FAILS}"
    ),
    "csolve with arguments": new_style(
        "[l, rc] = csolve('gap', 0.3, [], 1e-9, 99, psi*cy, alpha);",
        "function f = gap(h, a, alpha)\nf = a*h/(1 - h) - (1 - alpha);",
    ),
    "a system, through globals": new_style(
        "global A B\nA = psi*cy; B = 1 - alpha; x = fsolve(@gaps, [0.3; 1]); l = x(1);",
        "function f = gaps(x)\nglobal A B\nf(1) = x(2) - x(1)/(1 - x(1));\nf(2) = A*x(2) - B;",
    ),
    "a nested function": new_style(
        "l = lsqnonlin(@gap, 0.3, 0, 1);", f"function f = gap(h)\nf = {GAP};\nend\nend"
    ),
    "a solver within a solver": new_style(
        "odds = @(h) fzero(@(q) q*(1 - h) - h, 1);\n"
        "l = fsolve(@(h) psi*cy*odds(h) - 1 + alpha, 0.3);"
    ),
    "a linear system": new_style("x = [1 1; psi*cy, alpha - 1] \\ [1; 0]; l = x(1);"),
    "a quantile": new_style(f"{HOURS}l = normcdf(norminv(l));"),
    "a saved workspace": new_style(
        "save ratios psi cy alpha\nl = fzero(@gap, 0.3);",
        f"function f = gap(h)\nload ratios\nf = {GAP};",
    ),
    "the static model": new_style(
        "l = fsolve(@(h) gap(h, ky, cy, M_), 0.3);",
        "function f = gap(h, ky, cy, M_)\na = M_.params(1); y = h*ky^(a/(1 - a));\n"
        "r = feval([M_.fname '.static'], [y; cy*y; ky*y; h; 0; 0], [0 0], M_.params); f = r(2);",
    ),
    # The points fall on both sides of each test, and each side is undefined on the other.
    "two formulas": new_style(
        f"if psi > 1.7\n{HOURS}l = l*sqrt(psi - 1.7)^2/(psi - 1.7);\n"
        f"else\nl = fzero(@(h) ({GAP})*log(2.7 - psi)*sqrt(1.7 - psi), 0.3);\nend"
    ),
    "an early return in a helper": new_style(
        "l = hours(psi*cy/(1 - alpha), psi);",
        "function l = hours(a, psi)\nl = 1/(1 + a);\nif psi < 1.7, return, end\nl = 1 - a*l;",
    ),
    "a switch and a mask": new_style(
        f"switch share > 0.22\ncase 1\n{HOURS}otherwise\n{FSOLVE}\nend", "ys(abs(ys) < 1e-12) = 0;"
    ),
    "a penalty that has no formula": new_style(
        after="if any(ys(1:4) <= 0), ys = zeros(6, 1) + numel(find(ys <= 0)); check = -1; end"
    ),
    "a second try if the residual is large": new_style(
        f"f = @(h) {GAP};\n"
        "for x = [0.3 0.5], l = fsolve(f, x); if abs(f(l)) < 1e-8, break; end; end"
    ),
    "solvers with exits between them": new_style(
        f"q = fsolve(@(q) q^2 - psi, 1); if q < 0, {FAILS}r = fsolve(@(r) r - q, 1);\n"
        f"if r > 9 || ~isreal(r), check = 2; return; elseif q > 7, {FAILS}"
        + FSOLVE.replace("psi", "r^2")
    ),
    "a guess from a grid": new_style(
        f"h = 0.1:0.1:0.9; [~, k] = min(abs({GAP.replace('/', './')}));\n"
        f"l = fzero(@(h) {GAP}, h(k));"
    ),
    "a guess at which the residual is complex": new_style(
        "l = real(fsolve(@(h) sqrt(psi*cy*h) - sqrt((1 - alpha)*(1 - h)), 1.2));"
    ),
    "the root of a square": new_style(f"l = fsolve(@(h) abs({GAP})^2, 0.3);"),
    "the least of a distance": new_style(
        "x = fminsearch(@(x) 9*norm([psi*cy*x(2) - 1 + alpha, x(2) - x(1)/(1 - x(1))]), [0.3 1]);"
        "l = x(1);"
    ),
    "the solver of Dynare 6": new_style(
        f"l = dynare_solve(@(h, psi) {GAP}, 0.3, options_.steady.maxit, 1e-9, 1e-9, options_, psi);"
    ),
    "trust_region, and a search for bad values": new_style(
        f"[l, check] = trust_region(@(h) {GAP}, 0.3, 1, 1, 0, options_.gstep, 1e-9, 1e-9, 50, 0);",
        "if ~isempty(find(ys < 0)) || nnz(isnan(ys)), check = 1; end",
    ),
    "sixty unknowns": new_style(
        "x = fsolve(@(x) gaps(x, psi, cy, alpha), 0.5*ones(60, 1)); l = x(60);",
        f"function f = gaps(x, psi, cy, alpha)\nh = x(1); f = {GAP};\n"
        "for i = 2:60, f(i) = x(i)^(1 - alpha)*x(i - 1)^alpha - h; end",
    ),
    "output and unknown functions on the side": new_style(
        f"{HOURS}t = datestr(now); note = ['hours: ' num2str(l)]; disp(note); l\n"
        "if options_.noprint, fprintf('%f', l); end"
    ),
}
UNTRACED = {
    "iteration": new_style(
        "l = 0.5; step = 1;\n"
        "while abs(step) > 1e-13, step = 0.3*((1 - l)*(1 - alpha)/psi/cy - l); l = l + step; end"
    ),
    "roots": new_style("r = roots(polynomial(psi*cy/(1 - alpha))); l = r(r > 0);")
    + "function p = polynomial(a)\np = [1 + a, a, -1];",
    "a minimum": new_style(f"l = fminsearch(@(h) log(1e-30 + ({GAP})^2), 0.3);"),
    "bisection": new_style(
        f"l = 0; b = 0.9; for i = 1:55, h = (l + b)/2; if {GAP} > 0, b = h; else, l = h; end; end"
    ),
    "a solver that another calls for": new_style(
        f"{FSOLVE} if l > 0.37, l = 1 - fsolve(@(m) psi*cy*(1 - m)/m - 1 + alpha, 0.5); end"
    ),
}


def likelihood(folder, steady, **files):
    return dsge.load_model(write(folder, steady, **files)).likelihood(DATA)


def assert_is_dynares(like):
    np.testing.assert_allclose(
        [like(point) for point in DYNARE], [*DYNARE.values()], rtol=0, atol=2e-7
    )


@pytest.fixture(scope="module")
def by_block():
    return dsge.parse_model(RBC + BLOCK).likelihood(DATA)


@pytest.mark.parametrize("case", TRACED)
def test_traced_file_has_dynares_likelihood_and_the_exact_gradient(case, by_block, tmp_path):
    like = likelihood(tmp_path, TRACED[case])
    assert_is_dynares(like)
    assert like.function.kernel_call is not None
    for point in DYNARE:
        np.testing.assert_allclose(
            like.value_and_grad(point)[1], by_block.value_and_grad(point)[1], rtol=1e-8
        )
    assert like.model.parameters["g"] == pytest.approx(by_block.model.parameters["g"], rel=1e-12)


def test_gradient_through_fsolve_and_an_updated_parameter_against_differences(tmp_path):
    assert_exact_gradient(likelihood(tmp_path, TRACED["fsolve"]), FAR, step=1e-5)


@pytest.mark.parametrize("case", UNTRACED)
def test_what_cannot_be_traced_is_run_at_each_draw(case, by_block, tmp_path):
    with pytest.warns(dsge.DSGEWarning, match="run anew at each draw.*slower"):
        like = pickle.loads(pickle.dumps(likelihood(tmp_path, UNTRACED[case])))
    assert_is_dynares(like)
    exact = by_block.value_and_grad(FAR)[1]
    np.testing.assert_allclose(like.value_and_grad(FAR)[1], exact, rtol=1e-4)


def test_a_function_that_steady_state_model_calls_is_traced(by_block, tmp_path):
    model = RBC + BLOCK.replace(HOURS, "[l, other] = hours(psi, cy, alpha);\n")
    hours = f"function [l, r] = hours(psi, cy, alpha)\n[l, r] = fsolve(@(h) {GAP}, 0.3);"
    like = likelihood(tmp_path, None, model=model, hours=hours)
    assert_is_dynares(like)
    np.testing.assert_allclose(like.value_and_grad(FAR)[1], by_block.value_and_grad(FAR)[1])


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        (f"{HOURS}if l > 0.37, {FAILS}", "flag for failure after the test at rbc_steadystate.m"),
        (f"{FSOLVE}\nif l > 0.37 || l < 0, error('too much work'); end", "line 9: .*too much work"),
        (f"{HOURS}if ~isempty(find([l 0] > 0.37)), {FAILS}", "flag for failure"),
        (f"{HOURS}assert(l < 0.37, 'too much work');", "too much work"),
        (f"l = fzero(@(h) ({GAP})*(psi > 1.6) + (psi < 1.6), [0 0.9]);", "line 8: no solution"),
        (f"l = fzero(@(h) {GAP}, [0 0.37]);", "line 8: no solution"),
        (
            f"{HOURS}for i = 1:9, if l > 0.37, break; end; end\nif i < 9, {FAILS}",
            "flag for failure",
        ),
        (f"{HOURS}if psi < 1.6, l = l + 0.01; end", r"fails at equation 2 .*rbc_steadystate\.m"),
        (f"{HOURS}l = l + floor(1.6/psi)/100;", r"fails at equation 2 .*rbc_steadystate\.m"),
    ],
)
def test_where_the_file_fails_there_is_no_steady_state(code, reason, tmp_path):
    like = likelihood(tmp_path, new_style(code))
    assert like([*DYNARE][1]) == pytest.approx([*DYNARE.values()][1], abs=2e-7)
    assert like(FAR) == like.value_and_grad(FAR)[0] == -np.inf
    with pytest.raises(dsge.DSGEError, match=reason):
        like.check(FAR)


@pytest.mark.parametrize(
    "test",
    [
        "if a > 1, q = 1; end\nif exist('q', 'var')",
        "s.p = 1; if a > 1, s.q = 1; end\nif isfield(s, 'q')",
        "if imag(sqrt(a - 1)) == 0",
        "if ~(abs(imag(log(a - 1))) > 1e-8)",
    ],
)
def test_a_test_that_holds_at_the_calibration_may_fail_elsewhere(test, tmp_path):
    model = "var y; varexo e; parameters a b; a = 1.5; model; y = b + e; end;"
    steady = "function [ys, p, check] = f(ys, exo, M_)\na = M_.params(1); check = 0; ys = 2;\n"
    loaded = dsge.load_model(
        write(tmp_path, f"{steady}{test}, ys = 3; end\np = [a; ys];", model=model)
    )
    assert [loaded.solve({"a": a}).steady_state["y"] for a in (0.5, 2)] == [2, 3]


def test_the_root_is_the_one_near_the_files_guess(tmp_path):
    model = "var y; varexo e; parameters a; a = 4; model; y^2 = a + e; end;"
    for guess, root in ((-1, -2), (1, 2)):
        steady = "function [ys, p, check] = f(ys, exo, M_)\np = M_.params; check = 0;\n"
        steady += f"ys = fsolve(@(y) y^2 - p, {guess});"
        loaded = dsge.load_model(write(tmp_path, steady, model=model))
        assert loaded.solve().steady_state["y"] == pytest.approx(root)
        assert loaded.solve({"a": 100}).steady_state["y"] == pytest.approx(5 * root)


def test_steady_leaves_the_files_parameters_to_later_lines(tmp_path, by_block):
    later = "steady;\nshocks; var e; stderr g/10; var eu; stderr oo_.steady_state(4); end;"
    model = dsge.load_model(write(tmp_path, new_style(FSOLVE), model=RBC + later))
    expected = by_block.model.parameters["g"] / 10, by_block.model.solve().steady_state["l"]
    assert (model.parameters["stderr_e"], model.parameters["stderr_eu"]) == pytest.approx(expected)


def test_a_parameter_that_the_file_sets_or_counts_with_cannot_be_moved(tmp_path):
    model = RBC + "parameters n; n = 3;"
    loaded = dsge.load_model(
        write(tmp_path, new_style(f"{HOURS}l = sum(l*ones(n, 1))/3;"), model=model)
    )
    with pytest.raises(dsge.DSGEError, match=r"'g' is set by rbc_steadystate\.m"):
        loaded.solve({"g": 0.3})
    with pytest.raises(dsge.DSGEError, match=r"'n' gives a size.*parameters=\{'n'"):
        loaded.solve({"n": 4})


def test_a_switch_stays_as_it_is_set_if_its_other_side_has_no_formula(tmp_path):
    code = f"if calibrates\nl = target;\nelse\n{HOURS}end"
    like = likelihood(
        tmp_path, new_style(code), model=RBC + "parameters calibrates; calibrates = 0;"
    )
    assert like.function.kernel_call is not None
    assert_is_dynares(like)
    with pytest.raises(dsge.DSGEError, match=r"'calibrates' gives .* a switch"):
        like.model.solve({"calibrates": 1})


@pytest.mark.parametrize("value", ["0.9", "0.9 + floor(psi/9)"])
def test_an_estimated_parameter_that_the_file_overwrites_has_no_effect(value, tmp_path):
    with pytest.warns(dsge.DSGEWarning, match="rbc_steadystate.m overwrites '?rho"):
        like = likelihood(tmp_path, new_style(f"{HOURS}rho = {value};"))
    point, expected = next(iter(DYNARE.items()))
    found, gradient = like.value_and_grad([*point[:4], 0.5])
    assert (found, gradient[4]) == (pytest.approx(expected, abs=2e-7), 0)


@pytest.mark.parametrize(
    ("inside", "later"),
    [
        ("assignin('base', 'q', g);", "steady;"),
        ("global q\nq = g;", "global q\nsteady;"),
        ("q = g; save left.mat q", "steady;\nload left\n"),
        ("", "resid;\nq = get_param_by_name('g');"),
    ],
)
def test_later_lines_see_what_the_file_leaves_behind(inside, later, by_block, tmp_path):
    model = f"{RBC}q = 1;\n{later}\nshocks; var e; stderr q; end;"
    loaded = dsge.load_model(write(tmp_path, new_style(after=inside), model=model))
    assert loaded.parameters["stderr_e"] == pytest.approx(by_block.model.parameters["g"])


@pytest.mark.parametrize(
    ("steady", "model", "notice"),
    [
        (new_style(f"{HOURS}beta = beta*0.999;"), RBC, "other values of .*beta.* each time"),
        (new_style(f"{HOURS}system('true');"), RBC, "line 9: 'system' is not carried out"),
        (new_style(), RBC + BLOCK, "the steady_state_model block is not"),
    ],
)
def test_notices(steady, model, notice, tmp_path):
    with pytest.warns(dsge.DSGEWarning, match=notice):
        dsge.load_model(write(tmp_path, steady, model=model))


@pytest.mark.parametrize("level", ["0.3", "floor(psi/9) + 0.3"])
def test_values_that_are_not_checked_are_kept_and_warned_of(level, tmp_path):
    path = write(tmp_path, new_style(f"l = {level};"), model=RBC + "steady(nocheck);")
    model = dsge.load_model(path)
    with pytest.warns(dsge.DSGEWarning, match="fail at equation 2 .*nocheck"):
        like = model.likelihood(DATA)
        assert model.solve().steady_state["l"] == 0.3
    assert_exact_gradient(like, FAR, step=1e-5)


@pytest.mark.parametrize(
    ("steady", "cause"),
    [
        (new_style("l = calibrate(1);"), "line 8: 'calibrate' is neither"),
        (new_style(f"{HOURS}prepare"), "line 9: 'prepare' is neither"),
        (new_style("l = M_.Sigma_e(1);"), "line 8: we do not know this part of M_"),
        (old_style(f"{HOURS}M_.Sigma_e = 1;"), r"sets M_\.Sigma_e"),
        (new_style(after="ys = ys(1:5);"), "5 values for 6 variables"),
        (new_style("if l"), "line 8: this 'if' is never closed"),
        ("ys = 1;", "does not begin with a function"),
    ],
)
def test_a_refusal_names_its_cause_and_its_remedy_works(steady, cause, by_block, tmp_path):
    path = write(tmp_path, steady)
    with pytest.raises(dsge.ModelError, match=f"{cause}.*steady_state="):
        dsge.load_model(path)
    values = {**by_block.model.solve().steady_state, "g": by_block.model.parameters["g"]}
    assert dsge.load_model(path, steady_state=values).likelihood(DATA)() == pytest.approx(
        by_block()
    )
