"""MATLAB code reads a project's data files, and leaves the disk as it was."""

# ruff: noqa: E501
import struct
import zlib
from datetime import date

import numpy as np
import openpyxl
import pytest
from matlab_runs import assert_same, result, run, shown
from scipy import io, sparse

from pydsge_pymc.errors import DSGEWarning
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.frames import Frame
from pydsge_pymc.matlab.machine import Machine
from pydsge_pymc.matlab.parsing.statements import parse_source

pytestmark = pytest.mark.filterwarnings("error")

# As Octave's `save` writes it, without the empty lines.
OCTAVE_TEXT = """# Created by Octave 7.3.0
# name: m
# type: matrix
# rows: 2
# columns: 2
 1 NA
 3 4
# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: k
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: sq_string
# elements: 1
# length: 2
ab
# name: <cell-element>
# type: bool
1
# name: t
# type: double_range
# base, limit, increment
1 2 0.5
"""
TEXTS = {
    "plain.csv": "1,2\n3,\n",
    "named.csv": "when,real gdp,r\n1950Q1,1,2\n1950Q2,NA,4\n1950Q3,5,6\n",
    "headed.txt": "y\tr\n1\t2\n3\t4\n",
    "spaced.dat": "  1  2\n 3 4.0D+1\n",
    "tabs.txt": "1\t2\n\t\n\t4\n",
    "growth.csv": "when,y\n\n1950Q1,\n1950Q2,2\n1950Q3,3\n",
    "late.csv": "y,r\n,\n1,2,\n",
    "ragged.txt": "1 2 3\n4\n",
    "octave.mat": OCTAVE_TEXT,
    "sub/helper.m": "function v = helper\nv = mfilename;",
    "sub/setup.m": "x = load('own.txt');",
    "sub/own.txt": "7",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("project")
    (path / "sub").mkdir()
    for name, text in TEXTS.items():
        (path / name).write_text(text)
    book = openpyxl.Workbook()
    for row in ([], [None, "y", "r"], ["a", 1, 2], ["b", "gap", 4], ["c", 5, None], ["note"]):
        book.active.append(row)
    dated = book.create_sheet("Dated")
    for row in (["date", "y"], [date(2000, 1, 1), 1], [date(2000, 4, 1), 2]):
        dated.append(row)
    book.save(path / "book.xlsx")
    several = np.array([[("a", 1.0), ("b", 2.0)]], [("name", object), ("value", object)])
    kinds = {"mask": np.ones((1, 2), bool), "whole": np.int16([[-3]]), "z": 1j, "p": several}
    more = {"thin": sparse.csc_array([[0, 2.0], [3, 0]]), "s": {"k": np.array(["é", 1.5], object)}}
    io.savemat(path / "kinds.mat", kinds | more, do_compression=True)
    io.savemat(path / "old.mat", {"v": [[1.0, 2.0]]}, format="4")
    return path


CASES = {
    "x = xlsread('book');": "[1 2; NaN 4; 5 NaN]",
    "[~, x] = xlsread('book.xlsx', 1, 'B2:C4');": "{'y', 'r'; '', ''; 'gap', ''}",
    "[~, ~, x] = xlsread('book.xlsx', 'B4:C5');": "{'gap', 4; 5, NaN}",
    "x = xlsread('book', 'dated', 'B:B');": "[1; 2]",
    "x = {csvread('plain.csv'), csvread('headed.txt', 9), dlmread('spaced.dat')};": "{[1 2; 3 0], 0x0, [1 2; 3 40]}",
    "x = dlmread('headed.txt', '\\t', 1, 1);": "[2; 4]",
    "x = {dlmread('named.csv', ',', [1 1 1 2]), dlmread('named.csv', ',', 'C3..C4')};": "{[1 2], [4; 6]}",
    "x = {dlmread('tabs.txt'), dlmread('tabs.txt', '\\t'), importdata('tabs.txt')};": "{[1 2; 4 0], [1 2; 0 0; 0 4], [1 2; NaN NaN; NaN 4]}",
    "x = {dlmread('spaced.dat', ' ', [0 0 0 2]), textread('ragged.txt', '%f')};": "{[0 0 1], [1; 2; 3; 4]}",
    "T = readtable('growth.csv'); x = {T.y, readmatrix('growth.csv', 'Range', 'B4:B5')};": "{[NaN; 2; 3], [2; 3]}",
    "s = importdata('late.csv', ',', 1); x = {s.data, readmatrix('late.csv')};": "{[NaN NaN; 1 2], [NaN NaN; 1 2]}",
    "x = csvread('named.csv'); x = x(2:end, 3);": "[2; 4; 6]",
    "[a, b] = textread('headed.txt', '%f %f', 'headerlines', 1); x = [b a];": "[2 1; 4 3]",
    "x = readmatrix('named.csv');": "[NaN 1 2; NaN NaN 4; NaN 5 6]",
    "x = readmatrix('book.xlsx', 'Range', 'B3:C4');": "[1 2; NaN 4]",
    "x = importdata('headed.txt');": "<data: [1 2; 3 4], textdata: {'y', 'r'}, colheaders: {'y', 'r'}>",
    "x = {importdata('spaced.dat'), importdata('old.mat'), load('spaced.dat')};": "{[1 2; 3 40], [1 2], [1 2; 3 40]}",
    "T = readtable('named.csv'); x = {size(T), T.realGdp, T.when{2}, T{end, 2:3}, T.Properties.VariableNames};": "{[3 3], [1; NaN; 5], '1950Q2', [5 6], {'when', 'realGdp', 'r'}}",
    "T = readtable('headed.txt'); T.z = 2*T.y; x = table2array(T(T.r > 2, {'z', 'r'}));": "[6 4]",
    "T = readtable('book', 'Sheet', 2); x = T.y;": "[1; 2]",
    "load kinds; x = {c(mask), whole, imag(z), [p.value], p(2).name, thin, s};": "{[0.5; 2], -3, 1, [1 2], 'b', [0 2; 3 0], <k: {'é', 1.5}>}",
    "x = load('octave.mat');": "<m: [1 NaN; 3 4], s: <k: {'ab', T}, t: [1 1.5 2]>>",
    "v = 5; save old v; clear v; load old; x = v;": "5",
    "addpath(genpath(pwd)); x = {helper(), isfile('plain.csv'), isfile('absent.csv')};": "{'helper', T, F}",
    "run('sub/setup.m'); cd sub; x = x + load('own.txt');": "14",
    "try, load absent; x = 1; catch, x = 2; end": "2",
}  # fmt: skip


@pytest.mark.parametrize("code", CASES, ids=lambda code: code[:40])
def test_value_from_the_folder_and_from_its_record(code, folder):
    def value_in(project):
        machine = Machine(project, Frame(variables={"c": np.array([[0.5], [2]])}))
        with machine.running():
            machine.call_file("code.m", parse_source(code), [], 0)
        return shown(machine.frame.get("x"))

    assert_same(value_in(project := Project(folder)), CASES[code])
    assert_same(value_in(Project(None, project.record())), CASES[code])


def test_dates_that_shift_the_columns_of_xlsread_are_warned_of(folder):
    with pytest.warns(DSGEWarning, match="dates were read as numbers"):
        assert result("x = xlsread('book', 2);", folder).tolist() == [[36526, 1], [36617, 2]]


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("x = sum(csvread('named.csv'));", "text where a number is needed"),
        ("x = xlsread('book', 3);", "no such sheet"),
        ("x = xlsread('plain.csv');", "cannot be read as an Excel"),
        ("x = readtable('named.csv', 'TreatAsMissing', '5');", "not evaluated"),
        ("T = readtable('book', 'Sheet', 2); x = T.date;", "do not read .datetime"),
        ("csvwrite('plain.csv', 1); x = csvread('plain.csv');", "what the code writes"),
        ("xlswrite('book', 1); x = xlsread('book');", "what the code writes"),
        ("f = fopen('spaced.dat', 'w'); x = load('spaced.dat');", "what the code writes"),
    ],
)
def test_refusal(code, reason, folder):
    with pytest.raises(MatlabError, match=reason):
        result(code, folder)


def test_nothing_is_written_deleted_or_started(folder, monkeypatch):
    def contents():
        return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

    monkeypatch.chdir(folder)
    before = contents()
    run(
        "x = 1; save new x; dlmwrite('plain.csv', x); writematrix(x, 'a'); writetable(x, 'b');\n"
        "f = fopen('c', 'w'); fprintf(f, 'a'); mkdir made; delete plain.csv; rmdir sub;\n"
        "system('touch d'); s = feval('unix', 'touch e'); movefile old.mat f\n!touch g\n",
        folder,
    )
    assert contents() == before


def _element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def test_the_size_that_octave_overstates(tmp_path):
    def head(kind, rows, columns, name):
        sizes = _element(5, struct.pack("<ii", rows, columns))
        return _element(6, struct.pack("<II", kind, 0)) + sizes + _element(1, name)

    body = head(4, 2, 2, b"") + struct.pack("<HH", 16, 4) + b"acbd"
    letters = struct.pack("<II", 14, len(body) + 4) + body
    cell = _element(14, head(1, 1, 2, b"x") + 2 * letters)
    (tmp_path / "short.mat").write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + cell)
    assert shown(result("load short", tmp_path)) == "{['ab'; 'cd'], ['ab'; 'cd']}"


@pytest.mark.parametrize("kind", [1, 2, 4, 6])
def test_a_mat_file_cannot_ask_for_all_memory(kind, tmp_path):
    head = _element(6, struct.pack("<II", kind, 0)) + _element(5, struct.pack("<ii", 2**30, 2**30))
    packed = zlib.compress(_element(14, head + _element(1, b"v")))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    (tmp_path / "big.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(MatlabError, match="limit of 50,000,000 elements"):
        run("load big", tmp_path)
