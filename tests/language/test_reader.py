import codecs
import pickle
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mod_texts import AR, RICH, TWO, quietly

from pydsge_pymc.errors import ModelError
from pydsge_pymc.expressions.graph import Graph
from pydsge_pymc.language import limits
from pydsge_pymc.language.reader import parse_declaration, read_declaration

pytestmark = pytest.mark.filterwarnings("error", "ignore::pydsge_pymc.errors.DSGEWarning")


def essence(model):
    """All that decides the numbers, without the places."""
    graph = model.graph
    parts = (graph.ops, graph.operands, graph.numbers, graph.symbols, model.parameters)
    rows = [row[2:] for row in model.estimated]
    return repr((parts, model.stderrs, model.correlations, model.initial_values, rows))


def test_rich_file_survives_pickling_and_its_own_text():
    model = parse_declaration(RICH, defines={"habit": 0.5})
    assert model.variables == ("c", "k", "y", "z_a", "z_b")
    assert model.parameters == pytest.approx(
        {"alpha": 0.33, "beta": 1 / 1.01, "delta": 0.025, "rho": 0.9, "h": 0.5}
    )
    assert model.options == {"nobs": 50, "datafile": "data.csv", "first_obs": 3}
    assert essence(pickle.loads(pickle.dumps(model))) == essence(model)
    assert essence(parse_declaration(model.text)) == essence(model)


def test_text_needs_no_other_file(tmp_path):
    (tmp_path / "base.mod").write_text(TWO)
    (tmp_path / "saved.txt").write_text("a 0.125\ny 3\ne 1e-2\nother 4\n")
    (tmp_path / "m.mod").write_text(
        "@#include \"base.mod\"\nload_params_and_steady_state('saved.txt'); b = 2*a;"
    )
    model = read_declaration(tmp_path / "m.mod")
    assert model.parameters == {"a": 0.125, "b": 0.25}
    assert model.initial_values == {"y": 3, "e": 0.01}
    assert essence(parse_declaration(model.text)) == essence(model)
    (tmp_path / "saved.txt").unlink()
    with pytest.raises(ModelError, match=r"m\.mod, line 2: .*saved\.txt"):
        read_declaration(tmp_path / "m.mod")


def test_matlab_files_beside_the_model_are_reported(tmp_path):
    (tmp_path / "m.mod").write_text(AR)
    (tmp_path / "m_steadystate.m").touch()
    (tmp_path / "m_prior_restrictions.m").touch()
    model = read_declaration(tmp_path / "m.mod", runs_steady_code=False)
    assert model.beside.has_steady_state_file
    assert "m_prior_restrictions.m" in model.refused_options["prior_restrictions"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    text = "% Modèle\n" + AR.replace("var y;", "var\xa0y (long_name='PIB réel');")
    (tmp_path / "m.mod").write_bytes(text.replace("\n", line_end).encode(encoding))
    model = read_declaration(tmp_path / "m.mod")
    assert essence(model) == essence(parse_declaration(AR))
    assert model.long_names == {"y": "PIB réel"}
    assert model.equations[0].place == "m.mod, line 4"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no model block"),
        (codecs.BOM_UTF8 + b"\xff% nothing", "no model block"),
        (b"PK\x03\x04\x00\x00\x08\x00 zipped bytes", "not a text file"),
        (None, "no file"),
    ],
)
def test_what_is_no_model_file(tmp_path, content, message):
    if content is not None:
        (tmp_path / "m.mod").write_bytes(content)
    with pytest.raises(ModelError, match=message):
        read_declaration(tmp_path / "m.mod")


BEYOND_LIMITS = {
    "size": " " * (limits.MOST_CHARACTERS + 1),
    "nesting": AR.replace("+ e", "+" + "exp(" * 300 + "e" + ")" * 300),
    "signs": AR + "rho = " + "-" * 5000 + "1;",
    "lag": AR.replace("y(-1)", "y(-501)"),
    "huge lag": AR.replace("y(-1)", "y(-" + "9" * 5000 + ")"),
    "lag of a lag": "var y; model; # a = y(-300); y = a(-300); end;",
    "variables": "var " + " ".join(f"y{i}" for i in range(limits.MOST_VARIABLES + 1)) + ";",
    "range": "@#for i in 1:1e9\n@#endfor",
    "loops": "@#for i in 1:9999\n@#for j in 1:9999\n@#endfor\n@#endfor",
    "output": "@#for i in 1:9999\n" + "x" * 9999 + "\n@#endfor",
    "string": '@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor',
    "array": "@#define v = [1]\n@#for i in 1:99\n@#define v = [v, v]\n@#endfor",
    "product": "@{(1:100)^9}",
    "recursion": "@#define f(x) = f(x)\n@{f(1)}",
    "directives": "@#if 1\n" * 99 + "@#endif\n" * 99,
    "blocks": AR + "if 1\n" * 99,
}


@pytest.mark.parametrize("case", BEYOND_LIMITS)
def test_limit(case):
    with pytest.raises(ModelError, match="limit of"):
        parse_declaration(BEYOND_LIMITS[case])


@pytest.mark.parametrize(
    "code", ["zeros(1e5)", "1:1e12", "ones(9999, 1)*ones(1, 9999)", "(1:9999)' + (1:9999)"]
)
def test_huge_matrix_is_not_built(code):
    with pytest.raises(ModelError, match=r"line 4: .*more than 1,000,000 elements"):
        parse_declaration(f"{AR}v = {code};\nrho = v(1);")


def test_limit_on_operations(monkeypatch):
    monkeypatch.setattr("pydsge_pymc.language.blocks.translation.MOST_NODES", 5)
    with pytest.raises(ModelError, match=r"line 3: .*limit of 5 operations"):
        parse_declaration(AR)


@pytest.mark.parametrize(
    "equations",
    [
        "y = e" + "+y*a" * 1_100_000,
        "y = e" + "".join(f"+{i}*y" for i in range(2, 400_000)),
        "y = e" + "".join(f"+a*(y+{i})" for i in range(2, 300_000)),
        "#s = y"
        + "".join(f"+{i}*y" for i in range(2, 3000))
        + ";\ny = e"
        + "".join(f"+s(-{k})" for k in range(1, 400)),
        "y = e + "
        + "diff(exp(" * 60
        + "y"
        + "".join(f"+{i}*y" for i in range(2, 9000))
        + "))" * 60,
    ],
    ids=["terms", "numbers", "brackets", "lagged local", "differences"],
)
def test_a_model_past_the_limit_on_operations_is_not_built(equations, monkeypatch):
    sizes, apply = [], Graph.apply
    monkeypatch.setattr(Graph, "apply", lambda *given: sizes.append(1) or apply(*given))
    with pytest.raises(ModelError, match=r"line [23]: .*limit of 1,000,000 operations"):
        parse_declaration(f"var y; varexo e; parameters a; a = 0.5;\nmodel; {equations}; end;")
    assert len(sizes) < 40_000


def test_nesting_up_to_the_limit_is_read():
    depth = limits.MOST_NESTING - 5
    deep = "abs(" * depth + "rho" + ")" * depth
    model = parse_declaration(AR.replace("rho*", f"{deep}*") + f"rho = {deep};")
    assert model.parameters == {"rho": 0.5}


TOKENS = re.findall(r"\w+|\s+|.", RICH)
STRAYS = [
    *"()[]{};,=#@'\"$%:^.\\|~\n\0é",
    "end",
    "@#",
    "/*",
    "...",
    "1e999",
    "0",
    "nan",
    "-1",
    "[]",
]
EDITS = st.tuples(
    st.integers(0, len(TOKENS) - 1),
    st.sampled_from([0, 1, 1, 1, 2, 9]),
    st.sampled_from(["", *sorted(set(TOKENS)), *STRAYS]),
)


@settings(derandomize=True, deadline=None, max_examples=600, database=None)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_mutated_file_gives_a_model_or_a_model_error(edits):
    tokens = list(TOKENS)
    for position, length, replacement in edits:
        tokens[position : position + length] = [replacement]
    try:
        model = quietly("".join(tokens))
    except ModelError as error:
        assert re.match(r"model(, line \d+: | has | is )", str(error))
    else:
        assert essence(quietly(model.text)) == essence(model)


@pytest.mark.parametrize("padding", [b"", b"\0" * 300])
def test_a_latin_byte_in_a_file_marked_as_utf8(tmp_path, padding):
    text = AR.replace("var y;", "var y (long_name='réel');")
    (tmp_path / "m.mod").write_bytes(codecs.BOM_UTF8 + text.encode("latin-1") + padding)
    assert read_declaration(tmp_path / "m.mod").long_names == {"y": "réel"}
