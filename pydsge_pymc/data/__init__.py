"""Data files to DataFrames."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pydsge_pymc.bundled import bundled

__all__ = ["load_data", "observations"]


def load_data(
    source: str | Path, *, xls_sheet: str | int | None = None, xls_range: str | None = None
) -> pd.DataFrame:
    """Read a bundled data set or a CSV file."""
    frame = pd.read_csv(bundled(".csv").get(str(source), source), float_precision="round_trip")
    if "date" in frame:
        frame.index = pd.PeriodIndex(frame.pop("date"), freq="Q")
    return frame


def observations(
    data: Any,
    observables: Sequence[str],
    *,
    xls_sheet: str | int | None = None,
    xls_range: str | None = None,
) -> pd.DataFrame:
    """Return the observables as float64 columns, in that order."""
    if isinstance(data, str | Path):
        data = load_data(data, xls_sheet=xls_sheet, xls_range=xls_range)
    return pd.DataFrame(data, columns=list(observables)).astype(float)
