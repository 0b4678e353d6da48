"""Data files and objects to DataFrames."""

from pydsge_pymc.data.files import load_data
from pydsge_pymc.data.selection import observations

__all__ = ["load_data", "observations"]
