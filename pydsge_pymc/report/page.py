"""Turn the sections into a page that needs no other file and runs no script."""

import base64
import io
import numbers
import warnings
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pydsge_pymc import __version__
from pydsge_pymc.aliases import FilePath
from pydsge_pymc.errors import UNLIKELY_DATES, DSGEError, DSGEWarning, whole_number
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.report.items import Item, Section
from pydsge_pymc.report.sections import SECTIONS, applies
from pydsge_pymc.writing import as_path, reason, require_writable, write_whole

# Pixels for each inch of a figure: in the file, and on the page.
_STORED, _SHOWN = 140, 96


def write_report(fit: Fit, path: FilePath, *, draws: int = 500) -> Path:
    """Write the tables, diagnostics and figures of a fit as one HTML file, and return its path.

    Results that solve the model use `draws` evenly spaced draws. A section that the model does
    not allow says why.
    """
    if not isinstance(fit, Fit):
        raise DSGEError(f"write_report takes a Fit, not a {type(fit).__name__}. See load_fit.")
    path, draws = as_path(path), whole_number("draws", draws)
    if path.suffix.lower() not in (".html", ".htm"):
        raise DSGEError(f"A report is a web page, so end its name with .html, unlike '{path}'.")
    if not path.parent.is_dir():
        raise DSGEError(f"There is no folder '{path.parent}' for the report. Make it first.")
    require_writable(path)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    headings = [heading for heading in SECTIONS if applies(heading, fit)]
    sections = {heading: list(_blocks(SECTIONS[heading], fit, draws)) for heading in headings}
    has_converged = all(text.startswith(UNLIKELY_DATES) for text in fit.warnings)
    page = environment.from_string(template).render(
        fit=fit, has_converged=has_converged, sections=sections, version=__version__
    )
    try:
        write_whole(path, page.encode(errors="replace"))
    except OSError as error:
        raise DSGEError(
            f"Cannot write {path}: {reason(error)}. Any older report is untouched; mend the cause "
            "or choose another place."
        ) from None
    return path


def _blocks(build: Section, fit: Fit, draws: int) -> Iterator[dict[str, Any]]:
    blocks = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DSGEWarning)
        # The sections say which regime they show, and a reader cannot pass a date.
        warnings.filterwarnings("ignore", "Parameters change in", DSGEWarning)
        try:
            for item in build(fit, draws):
                blocks.append(_block(item))
        except DSGEError as error:
            blocks.append({"kind": "warning", "text": f"Not available: {error}"})
    for text in dict.fromkeys(str(w.message) for w in caught if w.category is DSGEWarning):
        yield {"kind": "warning", "text": text}
    yield from blocks


def _block(item: Item) -> dict[str, Any]:
    text, content = item
    if isinstance(content, Figure):
        image = io.BytesIO()
        content.savefig(image, format="png", dpi=_STORED, metadata={"Software": None})
        width = round(content.get_figwidth() * _SHOWN)
        png = base64.b64encode(image.getvalue()).decode()
        return {"kind": "figure", "text": text, "png": png, "width": width}
    if isinstance(content, pd.DataFrame):
        rows = [(name, [*map(_cell, row)]) for name, *row in content.itertuples(name=None)]
        words = [not pd.api.types.is_numeric_dtype(kind) for kind in content.dtypes]
        columns = list(zip(content.columns, words))
        return {"kind": "table", "text": text, "columns": columns, "rows": rows}
    return {"kind": "text", "text": text}


def _cell(value: Any) -> str:
    if not isinstance(value, numbers.Real) or isinstance(value, numbers.Integral):
        return str(value)
    number = float(value)
    if not np.isfinite(number):
        return "–" if np.isnan(number) else "∞" if number > 0 else "-∞"
    if abs(number) < 1e-12:
        return "0"
    return f"{number:.0f}" if 1e3 <= abs(number) < 1e9 else f"{number:#.4g}"
