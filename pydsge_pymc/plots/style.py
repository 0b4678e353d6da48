"""The look that all figures share, set on each figure so that no global setting changes."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

BLUE, ORANGE, GREY, INK = "#0b5394", "#d55e00", "#9a9a9a", "#222222"
# Distinct under the common kinds of colour blindness (Okabe and Ito, 2008).
_PALETTE = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#f0e442", "#5d3a9b")


class NotebookFigure(Figure):
    """A figure that a notebook shows once, and that pyplot never has to keep or close."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def panels(
    count: int, *, columns: int | None = None, size: tuple[float, float] = (3.2, 2.2)
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes, row by row, each `size` inches wide and high."""
    columns = columns or (count if count <= 3 else 2 if count == 4 else 3 if count <= 12 else 4)
    rows = math.ceil(count / columns)
    inches = (size[0] * columns, size[1] * rows + 0.4)
    figure = NotebookFigure(figsize=inches, dpi=110, layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.tick_params(labelsize=8, color=GREY, length=3)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(9)
            axis.get_offset_text().set_fontsize(8)
    return figure, axes


def plain(label: object, labels: Mapping[str, str] | None = None, width: int = 36) -> str:
    """A name, or its entry in `labels`, wrapped, and escaped so that it is never read as maths."""
    text = str((labels or {}).get(str(label), label))
    return textwrap.fill(text, width, max_lines=3, placeholder="…").replace("$", r"\$")


def title(
    ax: Axes, label: object, labels: Mapping[str, str] | None = None, width: int = 36
) -> None:
    ax.set_title(plain(label, labels, width), fontsize=10, loc="left")


def legend(
    figure: Figure, entries: Mapping[str, Any], labels: Mapping[str, str] | None = None
) -> None:
    """One legend below the panels, from labels to the artists that they describe."""
    texts = [plain(label, labels) for label in entries]
    fitting = int(figure.get_figwidth() / (0.6 + 0.068 * max(map(len, texts))))
    rows = math.ceil(len(texts) / max(fitting, 1))
    box = figure.legend(
        list(entries.values()),
        ["label"] * len(texts),
        loc="outside lower center",
        ncols=math.ceil(len(texts) / rows),
        frameon=False,
        fontsize=9,
    )
    # Set afterwards, as Matplotlib may skip a label that starts with an underscore.
    for item, text in zip(box.get_texts(), texts):
        item.set_text(text)


def colours(count: int) -> Sequence[Any]:
    if count <= len(_PALETTE):
        return _PALETTE[:count]
    if count <= 20:
        return list(colormaps["tab20"]([*range(0, 20, 2), *range(1, 20, 2)][:count]))
    return list(colormaps["turbo"](np.linspace(0.05, 0.95, count)))


def zero_line(ax: Axes) -> None:
    ax.axhline(0.0, color=GREY, linewidth=0.6, zorder=1)
