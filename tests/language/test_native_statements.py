import math

import pytest
from mod_texts import AR, TWO, quietly

from pydsge_pymc.errors import DSGEWarning, ModelError
from pydsge_pymc.language.reader import parse_declaration, read_declaration

pytestmark = pytest.mark.filterwarnings("error")

# Each leaves a number in x. The numbers are Octave's for the same lines.
ARITHMETIC = {
    "x = 2^3^2": 64,
    "x = -2^-2": -0.25,
    "x = 2^-1^2": 0.25,
    "x = 1 + ... more\n 2 % three": 3,
    "q = 2, x = q*pi": 2 * math.pi,
    "v = [1 -2 + 3, 4 - 1 (5)]; x = v(2) + 10*v(3) + 100*v(end)": 531,
    "A = [1 2\n 3 4]; x = A(2, 1) + 10*A(3)": 23,
    "A = [1, 2; 3, 4;]; B = A'*A; x = B(1, 2)": 14,
    "A = [2 1; 1 3]; v = A\\[3; 5]; x = v(2)": 1.4,
    "A = [2 1; 1 3]^-1; x = A(1, 1)": 0.6,
    "v = 1:2:7; x = sum(v.^2./v) + numel(v(2:end))": 19,
    "v = [1 2]'; w = [v' v']; x = w*w'": 10,
    "v = zeros(1, 2); v(4) = 3; v(1:2) = [5 6]; x = v*[1; 1; 1; 2]": 17,
    "A = eye(2); A(:, 2) = [3 4]; x = max(A(1, :)) + mean(diag(A))": 5.5,
    "s.a = 2; s.b.c = 3; x = s.a*s.b.c": 6,
    "x = 1; x += 2; x *= 1 + 1; x++": 7,
    "x = round(-2.5) + mod(-1, 3) + (2 ~= 3) + ~1": 0,
    "x = norminv(0.975)": 1.959963984540054,
    "x = 0; for i = 1:4, if i == 2, continue, end, x = x + i; end": 8,
    "x = 0;\nfor (i = [3 4])\n x = 10*x + i;\nendfor": 34,
    "x = 1; while 1, x = 2*x; if x > 20, break; end; end": 32,
    "k = 2; if k < 1, x = 1; elseif (k < 3 && k > 0) x = 2; else x = 3; end": 2,
    "k = 'b'; switch k, case 'a', x = 1; case 'b', x = 2; otherwise, x = 3; end": 2,
    "k = 'a;b'; x = strcmp(k, 'a;b')": 1,
    "verbatim;\nvar = 4;\nx = var/2;\nend;": 2,
    "set_param_value('rho', 2); x = rho": 2,
    "M_.params(1) = 2; x = rho": 0.5,
    "x = fsolve(@(z) z^2 - 2, 1)": math.sqrt(2),
    "r = roots([1 0 -3 -2 -6]); x = r(imag(r) == 0 & r > 0); x = x^4 - 3*x^2 - 2*x": 6,
    "eval('set_param_value(''rho'', 1)'); x = rho": 1,
    "v = [1 2]; v(v > 1) = 5; x = v(2)": 5,
    "x = abs(sqrt(-4))": 2,
    "M_.params(strmatch('rho', M_.param_names)) = 3; x = M_.params(1)": 3,
    "old = M_; M_.params(1) = 3; M_ = old; x = M_.params(1)": 0.5,
    "try, x = 1; catch, x = 2; end": 1,
    "x = 0; for c = {'a', 'bc'}, x = 10*x + length(c{1}); end": 12,
    "switch 'b', case {'a', 'b'}, x = 1; otherwise, x = 2; end": 1,
    "x = rho + M_.params(1) + get_param_by_name('rho')": 1.5,
}


@pytest.mark.parametrize("code", ARITHMETIC)
def test_plain_arithmetic_feeds_parameters(code):
    model = parse_declaration(f"{AR}{code}\nrho = x;")
    assert model.parameters["rho"] == pytest.approx(ARITHMETIC[code], rel=1e-14)


@pytest.mark.parametrize(
    "code",
    [
        "set_param_value('rho', 0.75)",
        "M_.params(1) = 0.75;",
        "if 1 > 2\n rho = 0.1;\nelse\n rho = 0.75;\nend",
        "for r = [0.75 0.9]\n rho = r;\n stoch_simul;\nend",
        "rho = 0.75; stoch_simul(order=2) y; rho = 0.1;",
        "rho = 0.75;\n[info, oo_] = stoch_simul(M_, options_, oo_, []);\nrho = 0.1;",
        "rho = 0.75;\nsteady\nreturn\nrho = 0.1;",
        "x = fzero(@(z) z - 1, 0);\nrho = x;\nrho = 0.75;",
        "rho = 0.75;\nload data.mat\nif y_obs(1) > 0, disp('up'), end",
        "rho = 0.75;\nif 0\n my_script\nend",
        "rho = 0.75;\nstoch_simul;\nmy_script",
        "rho = 0.75;\nsimul(periods=9);\nmy_plots(oo_, 'title');",
        "rho = 0.75;\n# a note; of Octave's\n!echo a; b",
    ],
)
def test_model_is_taken_as_it_stands(code):
    assert quietly(AR + code).parameters["rho"] == 0.75


def test_one_notice_lists_what_was_passed_over():
    text = "close all\nclc;\n" + AR + "x = 2;\noptions_.TeX = 1;\nstoch_simul;\nplot(1)\nx = 3"
    with pytest.warns(DSGEWarning) as caught:
        parse_declaration(text)
    assert [str(each.message) for each in caught] == [
        "MATLAB code was passed over, not run: model, lines 1-2, 7, 9-10."
    ]


def test_nothing_is_executed(tmp_path):
    mark = tmp_path / "mark"
    quietly(f"{AR}system('touch {mark}');\n!touch {mark}\nx = fopen('{mark}', 'w');")
    assert not mark.exists()


UNKNOWABLE = [
    "[x, q] = calibrate(1);\nrho = 2*x;",
    "rho = calibrate(1);",
    "set_parameters",
    "set_parameters(3);",
    "run('other.m')",
    "x = evalc('other');",
    "load values; x = 1 + r;\nrho = x;",
    "x = 1; load values\nrho = x;",
    "load values\nrho = pi;",
    "load values\nrho = gamma(2);",
    "load old_results.mat",
    "s.a = 1; s = load('values');\nrho = s.a;",
    "v = [1 2]; v(f(1)) = 3;\nrho = v(1);",
    "set_param_value('rho', rand)",
    "set_param_value(name, 1)",
    "M_.params = values;",
    "M_ = other;",
    "if exist('flag')\n rho = 1;\nend",
    "if exist('flag'), set_param_value('rho', 1), end",
    "if (exist('flag')) x = 1; else x = 2; end\nrho = x;",
    "x = 0; for i = 1:3, if f(i), break, end, x = i; end\nrho = x;",
    "x = 0; while 1, x = x + 1; end\nrho = x;",
    "x = 1; try, y1 = f(1); x = 2; catch, end\nrho = x;",
    "x = fsolve(@(z) z^2 + 1, 1);\nrho = x;",
    "rho = sqrt(-4);",
    "steady;\nrho = y;",
    "osr_params rho; osr;",
]


@pytest.mark.parametrize("code", UNKNOWABLE)
def test_code_that_could_set_a_parameter_is_refused_until_the_user_gives_it(code, monkeypatch):
    monkeypatch.setattr("pydsge_pymc.language.execution.interpreter.MOST_MATLAB_STEPS", 100)
    with pytest.raises(ModelError, match=r"line 4: .*'rho'.*parameters=\{'rho'"):
        quietly(AR + code)
    assert quietly(AR + code, parameters={"rho": 0.9}).parameters == {"rho": 0.9}


def test_given_values_feed_later_arithmetic():
    text = TWO + "x0 = solve_for(1);\na = x0/2;\nb = a/2;\nshocks; var e; stderr b; end;"
    for given in ({"a": 0.4}, {"x0": 0.8}):
        model = quietly(text, parameters=given)
        assert (model.parameters, model.stderrs) == ({"a": 0.4, "b": 0.2}, {"e": 0.2})
    assert quietly(text, parameters={"x0": 0.8}).dependents == {
        "a": ("b", "stderr_e"),
        "b": ("stderr_e",),
    }


@pytest.mark.parametrize(
    ("given", "message"), [({"roh": 1}, "Did you mean 'rho'"), ({"rho": "1"}, "finite number")]
)
def test_bad_given_values(given, message):
    with pytest.raises(ModelError, match=message):
        parse_declaration(AR, parameters=given)


def test_unknown_value_matters_only_where_the_model_uses_it():
    assert math.isnan(quietly(AR + "parameters q; q = f(1);").parameters["q"])
    with pytest.raises(ModelError, match=r"line 5: 'shar' is unknown.*Did you mean 'share'"):
        quietly(AR + "share = 1;\nrho = shar;")
    for block, what in [
        ("shocks; var e = x; end;", "stderr_e"),
        ("initval; e = x; end;", "steady value of 'e'"),
        ("M_.Sigma_e = x;", "stderr_e"),
        ("shocks; var e = 1; end; if x\nshocks(overwrite); end;\nend", "stderr_e"),
    ]:
        with pytest.raises(ModelError, match=f"line 4: .*{what}"):
            quietly(f"{AR}x = f(1);\n{block}")


def test_load_is_blamed_for_a_parameter_without_a_value():
    with pytest.raises(ModelError, match=r"line 2: 'load values'.*'rho'"):
        quietly(AR.replace("rho = 0.5;", "load values"))


def test_function_that_may_set_parameters_is_refused_if_it_cannot_be_run(tmp_path):
    (tmp_path / "m.mod").write_text(AR + "flag = helper(1);")
    (tmp_path / "helper.m").write_text(
        "function f = helper(x)\nglobal M_\nprepare\nM_.params(1) = x;"
    )
    with pytest.raises(
        ModelError, match=r"m\.mod, line 4: 'flag = helper\(1\)'.*helper\.m, line 3"
    ):
        read_declaration(tmp_path / "m.mod")


def test_assignment_after_matlab_on_its_line_leaves_the_parameter_alone():
    with pytest.warns(DSGEWarning, match="line 4 sets a MATLAB variable 'rho'"):
        assert parse_declaration(AR + "q = 1; rho = 0.9;").parameters["rho"] == 0.5


def test_unclosed_block_around_the_calibration():
    with pytest.raises(ModelError, match="line 4: this 'if' is never closed"):
        parse_declaration(AR + "if 0\nrho = 0.9;")
