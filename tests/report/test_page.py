import base64
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import pydsge_pymc as dsge
from pydsge_pymc.report import write_report

MARKUP = "<script>document.title=1</script><b>"
MODEL = f"""
// </pre>{MARKUP}
var y (long_name='$ {MARKUP} $') z; varexo e (long_name='"{MARKUP}') u; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; z = z(-1) + y + u; end;
shocks; var e = 1; var u = 1; end; shock_groups(name=kinds); cycle = e; end;
estimated_params; rho, beta_pdf, 0.5, 0.2; end;
varobs y z;
"""
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def fit():
    """Of mixed frequency, with a unit root and with markup wherever a file can put it."""
    rng = np.random.default_rng(0)
    data = {
        "y": pd.Series(rng.normal(size=60), pd.period_range("2000-01", periods=60, freq="M")),
        "z": pd.Series(rng.normal(size=19), pd.period_range("2000Q1", periods=19, freq="Q")),
    }
    model = dsge.parse_model(MODEL, name=MARKUP)
    options = {"aggregation": {"z": "average"}, "diffuse_filter": True, "progressbar": False}
    fit = dsge.estimate(model, data, "rwmh", draws=3000, tune=500, chains=2, seed=0, **options)
    return replace(fit, warnings=[f"Beware {MARKUP}"])


@pytest.fixture(scope="module")
def path(fit, tmp_path_factory):
    return write_report(fit, tmp_path_factory.mktemp("report") / "fit.html", draws=20)


def test_page_holds_the_results_and_needs_nothing_else(fit, path):
    page = Page(path.read_text(encoding="utf-8"))
    assert f"{fit.summary().loc['rho', 'mean']:#.4g}" in page.text
    assert f"{fit.marginal_likelihood().value:.3f}" in page.text
    assert "2000-01 to 2004-12" in page.text and "Not available" not in page.text
    sources = [attrs["src"] for _, attrs in page.tags if "src" in attrs]
    assert len(sources) == 11 and "shock groups 'kinds'" in page.text
    for source in sources:
        assert base64.b64decode(source.removeprefix("data:image/png;base64,"))[:4] == b"\x89PNG"
    targets = {f"#{attrs['id']}" for _, attrs in page.tags if "id" in attrs}
    assert {attrs["href"] for _, attrs in page.tags if "href" in attrs} == targets


def test_text_from_the_files_stays_text(path):
    page = Page(path.read_text(encoding="utf-8"))
    assert not {"script", "b"} & {tag for tag, _ in page.tags}
    assert f"Beware {MARKUP}" in page.text and f"// </pre>{MARKUP}" in page.text


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_browser_sees_no_markup_from_the_files(path, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    shown = subprocess.run([*command, path.as_uri()], capture_output=True, timeout=60, check=True)
    document = shown.stdout.decode()
    assert re.search(r"<h1>&lt;script&gt;.*estimation report</h1>", document)
    assert "<script" not in document and document.count("<img") == 10


def test_section_that_cannot_be_computed_says_why(fit, tmp_path, monkeypatch):
    def section(fit, draws):
        yield "Before.", None
        dsge.errors.warn("A doubt.")
        fit.model.solve({"rho": 2.0})

    monkeypatch.setattr("pydsge_pymc.report.page.SECTIONS", {"Only": section})
    text = Page(write_report(fit, tmp_path / "a.html").read_text(encoding="utf-8")).text
    assert re.search(r"A doubt\..*Before\..*Not available: .*no stable solution", text, re.DOTALL)


def test_bad_arguments_are_refused_before_any_work(fit, tmp_path):
    for arguments, words in [
        ((fit.idata, tmp_path / "a.html"), "takes a Fit"),
        ((fit, tmp_path / "fit.nc"), r"\.html"),
        ((fit, tmp_path / "none" / "a.html"), "no folder"),
    ]:
        with pytest.raises(dsge.DSGEError, match=words):
            write_report(*arguments)
