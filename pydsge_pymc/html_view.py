"""How objects show in a notebook. Names and messages from users stay text."""

from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

_MOST_ROWS, _MOST_COLUMNS = 60, 20


def html_view(title: str, tables: Mapping[str, pd.DataFrame], notes: Iterable[str] = ()) -> str:
    parts = [
        f"<p><strong>{escape(title)}</strong></p>",
        *(f"<p>{escape(note)}</p>" for note in notes),
    ]
    for caption, table in tables.items():
        parts += [f"<p><em>{escape(caption)}</em></p>"] if caption else []
        limits = {"max_rows": _MOST_ROWS, "max_cols": _MOST_COLUMNS}
        parts.append(table.to_html(float_format=_number, na_rep="", border=0, **limits))
    # These classes keep Jupyter from setting text between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
