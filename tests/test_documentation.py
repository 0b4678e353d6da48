"""The code in the README, the docs and the examples runs as it is written."""

import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import pydsge_pymc as dsge

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")


def code_of(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [p for p in PAGES if code_of(p)], ids=lambda page: page.name)
@pytest.mark.slow
def test_the_code_of_a_page_runs(page, tmp_path):
    (tmp_path / "page.py").write_text(code_of(page), "utf-8")
    assert "dsge" in runpy.run_path(str(tmp_path / "page.py"))


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
@pytest.mark.slow
def test_an_example_runs_and_shows_something(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "--quick"])
    names = runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out or list(Path("output").iterdir())
    if script.name == "panel.py":
        assert (names["table"]["gap in sd"].abs() < 3.5).all()
        assert (names["table"].filter(like="[", axis=0).eval("sd / truth") < 0.35).all()


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_table_and_figures(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "model_comparison.ipynb", as_version=4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("posterior_probability" in item.get("text/html", "") for item in shown)
    assert sum("image/png" in item for item in shown) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in dsge.__all__ if not re.search(rf"`{name}\b", text)] == []
