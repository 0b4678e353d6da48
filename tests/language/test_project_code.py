"""A model file's calibration, from the scripts, functions and data files of its project."""

import json

import numpy as np
import pytest
from mod_texts import TWO
from scipy.io import savemat

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.declaration import Beside
from pydsge_pymc.language.reader import read_declaration, reread_declaration

pytestmark = pytest.mark.filterwarnings("error", "ignore:MATLAB code was passed over")

FILES = {
    "values.m": "x = 0.7;\nif exist('scale', 'var'), x = scale*x; end",
    "setup.m": "clear all; close all; clc\nset_param_value('a', 0.7);\nb = 2*a;\n"
    "set_param_value('b', b);",
    "lib/deep/half.m": "function [y, z] = half(x)\ny = x/2; z = twice(y);\n"
    "function y = twice(x)\ny = 2*x;",
    "sizes.m": "function sizes(s)\nglobal M_\nM_.Sigma_e = s^2*[1 0.5; 0.5 4];",
    "shared.m": "function y = shared\nglobal target\ny = target;",
    "report.m": "function report(results)\neval('x = 1;'); draw_something(x);",
    "plots.m": "figure; draw_something(1);",
    "table.txt": "% a and b\n0.7 0.1\n0.2 0.3\n",
}
# Each sets a to 0.7.
CASES = [
    "values;\na = x;",
    "run('values.m')\na = x;",
    "setup",
    "a = 0.7;\nreport(oo_);",
    "q = 0.1;\ntry\nq = 0.35;\nload absent\nq = 0.2;\ncatch\nq = 2*q;\nend\na = q;",
    "addpath('lib/deep');\na = half(1.4);",
    "addpath(genpath(fullfile(pwd, 'lib')));\n[~, z] = half(0.7);\na = z;",
    "cd lib/deep\nz = half(1.4); cd ../..\na = z;",
    "global target\ntarget = 0.7; z = shared;\na = z;",
    "load table.txt\na = table(1, 1);",
    "load Stored\nset_param_value('a', found.a);",
    "s = load('stored.mat', 'names', 'draws');\n"
    "for i = 1:2, set_param_value(s.names{i}, s.draws(end, i)); end",
    "load stored\nfor n = fieldnames(found)'\neval(['set_param_value(n{1}, found.' n{1} ')']); end",
    "load earlier_results",
    "global target\ntarget = 3; clear global target\nz = 0.7 + numel(shared);\na = z;",
    "z = 0.7; save stored z; clear z; load stored\na = z;",
    "load stored\nM_.params = draws(end, :)';",
    "if exist('absent.mat', 'file')\na = 0.1;\nelse\na = 0.7;\nend",
]


@pytest.fixture
def read(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    names = np.array([["a"], ["b"]], object)
    stored = {"found": {"a": 0.7}, "names": names, "draws": [[0, 0], [0.7, 0.1]]}
    savemat(tmp_path / "stored.mat", {**stored, "large": np.ones((500, 500))})
    earlier = {"params": [[0.7], [0.1]], "param_names": names, "Sigma_e": np.eye(2)}
    shocks = np.array([["e"], ["u"]], object)
    savemat(tmp_path / "earlier_results.mat", {"M_": {**earlier, "exo_names": shocks}})

    def read(code, **arguments):
        (tmp_path / "m.mod").write_text(TWO + code)
        return read_declaration(tmp_path / "m.mod", **arguments)

    return read


@pytest.mark.parametrize("code", CASES)
def test_value_from_the_project_and_again_without_it(code, read):
    d = read(code)
    assert d.parameters["a"] == 0.7
    record = json.dumps(d.beside._asdict())
    assert len(record) < 2000
    again = reread_declaration(d.text, "m", Beside(**json.loads(record)), {})
    assert (again.parameters, again.stderrs) == (d.parameters, d.stderrs)


def test_a_function_sets_the_shocks(read):
    d = read("sizes(0.5);")
    assert (d.stderrs, d.correlations) == ({"e": 0.5, "u": 1.0}, {("e", "u"): 0.25})


def test_given_values_reach_into_a_script_whose_ties_are_noted(read):
    assert read("setup", parameters={"a": 0.4}).parameters == {"a": 0.4, "b": 0.8}
    assert read("setup").dependents == {"a": ("b",)}


def test_a_script_that_may_not_be_reached_leaves_its_values_unknown(read):
    with pytest.raises(ModelError, match=r"line 5: 'if flag\(1\)'.*'a', 'b'"):
        read("if flag(1)\nsetup\nend")


def test_a_script_that_fails_is_named_with_its_line(read):
    with pytest.raises(ModelError, match=r"line 5: 'plots'.*plots\.m, line 1: 'draw_something'"):
        read("plots")


def test_results_of_another_model_are_not_taken_by_position(read, tmp_path):
    other = {"params": [[0.7], [0.1]], "param_names": np.array([["b"], ["a"]], object)}
    savemat(tmp_path / "other.mat", {"M_": other})
    with pytest.raises(ModelError, match="M_ of another model"):
        read("load other")


def test_a_file_that_the_code_would_replace_is_not_read(read):
    with pytest.raises(ModelError, match=r"copies other\.mat to stored\.mat.*'a'"):
        read("copyfile('other.mat', 'stored.mat');\nload stored\na = found.a;")


def test_a_wrong_name_in_a_script_is_lifted_by_given_values(read, tmp_path):
    (tmp_path / "wrong.m").write_text("set_param_value('c', 1);")
    with pytest.raises(ModelError, match="'c' is not declared"):
        read("wrong")
    assert read("wrong", parameters={"a": 0.1}).parameters == {"a": 0.1, "b": 0.25}


def test_options_from_a_data_file(read):
    d = read("load stored\noptions_.nobs = 100*found.a + [0 1];\nestimation(datafile=obs);")
    assert d.samples == ({"nobs": 70}, {"nobs": 71})


def test_nothing_is_written_or_deleted(read, tmp_path):
    read("")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.suffix != ".mod"}
    read("q = 1; save stored q; save new.mat; delete table.txt; csvwrite('c.csv', q); mkdir d.d")
    after = {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.suffix != ".mod"}
    assert after == before
