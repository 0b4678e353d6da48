"""Dynare 6's ways of changing a model that is already written."""

import pytest
from mod_texts import residuals

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.reader import parse_declaration

BASE = """var y x w z; varexo e u; parameters a b;
a = 0.5; b = 0.25;
model;
  # twice = 2*z;
  [name='output'] y = a*y(-1) + x + e;
  [name='driver', kind='side'] log(1 + x) = b*x(-1) + u;
  [kind='side', endogenous='w'] w*y = 1;
  [name='last, [really]'] z = twice + y;
end;
initval; x = 1; w = 2; z = 3; end;
shocks; var e; stderr 2; var u; stderr b; corr e, u = 0.1; end;
"""


def test_replacing_keeps_the_variables():
    d = parse_declaration(
        BASE + "model_replace('output', [kind='side', endogenous='w']); y = 3*e; w = twice; end;"
    )
    point = {"y": 1, "x": 0, "x(-1)": 0, "w": 5, "z": 2, "e": 1, "u": 0}
    assert d.variables == ("y", "x", "w", "z")
    assert residuals(d, point) == [0, -3, -2, 1]


def test_a_variable_without_its_equation_is_a_shock_or_is_gone():
    d = parse_declaration(BASE + "model_remove(kind='side', 'last, [really]');")
    assert (d.variables, d.shocks) == (("y",), ("x", "e", "u"))
    assert d.initial_values == {"x": 1}
    assert residuals(d, {"y": 5, "y(-1)": 2, "x": 1, "e": 0}) == [3]


def test_removed_names_take_their_values_with_them():
    edits = "model_replace('driver'); x = 0; end; var_remove u b; model_options(linear);"
    d = parse_declaration(BASE + edits)
    assert (d.shocks, d.parameters) == (("e",), {"a": 0.5})
    assert (d.stderrs, d.correlations, d.linear) == ({"e": 2}, {}, True)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("model_remove('outputs');", "line 12: no equation.*Did you mean 'output'"),
        ("model_remove(output);", "choose equations by their tags"),
        ("model_remove;", "choose equations by their tags"),
        ("model; [name='n'] y + x = 0; end; model_remove('n');", "endogenous="),
        ("model_replace('output'); end;", "3 equations for 4 variables"),
        ("var_remove u;", "while an equation uses it"),
        ("varobs w; model_remove(endogenous='w');", "out of varobs"),
    ],
)
def test_an_edit_that_cannot_be_made_is_refused(edit, message):
    with pytest.raises(ModelError, match=message):
        parse_declaration(BASE + edit)
