"""Dated parameters: `scale[e, 2020Q2]` in that period, and `rho[1979Q3]` from that date on."""

from pydsge_pymc.model.likelihood.dated.names import break_name, is_dated, scale_name, split_name

__all__ = ["break_name", "is_dated", "scale_name", "split_name"]
