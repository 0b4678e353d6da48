"""The one kind of result that every classical estimator gives."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pydsge_pymc.classical.unknowns import Unknowns
from pydsge_pymc.errors import listing, probability, warn
from pydsge_pymc.model.model import Likelihood


class ChiSquareTest(NamedTuple):
    """A statistic, its degrees of freedom, and the chance of a larger one under the null."""

    statistic: float
    df: int
    p_value: float

    def __str__(self) -> str:
        return f"{self.statistic:.3f} with {self.df} degrees of freedom, p = {self.p_value:.4f}"


def chi_square_test(statistic: float, df: int) -> ChiSquareTest:
    return ChiSquareTest(float(statistic), int(df), float(special.chdtrc(df, max(statistic, 0))))


class Search(NamedTuple):
    """Where an optimiser stopped, and what may be wrong with that point."""

    point: np.ndarray
    converged: bool
    on_bound: np.ndarray
    flat: np.ndarray
    # Several starts were tried, and only one came this far.
    reached_once: bool


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """Estimates with their asymptotic covariance. Printing it gives a report.

    `notes` says in words why the result should be doubted, and is empty if there is no reason. A
    parameter on a bound, or one that is not identified, has NaN for its standard error.
    """

    method: str
    params: pd.Series
    covariance: pd.DataFrame
    bounds: pd.DataFrame
    converged: bool
    notes: tuple[str, ...]
    # The values of a model's other parameters.
    fixed: dict[str, float]
    log_likelihood: float | None = None
    # The test of the overidentifying restrictions, where there are any.
    j_test: ChiSquareTest | None = None
    # For each matched moment or response: its value in the data, that value's stderr, the model's.
    matched: pd.DataFrame | None = None
    # The observations that `log_likelihood` is the density of.
    _sample: pd.DataFrame | None = field(default=None)
    # For the rest of this package, and not public: how many combinations of the parameters that
    # likelihood pins down, with the parameters that it does not; and the likelihood itself.
    identified: tuple[int, tuple[str, ...]] = (0, ())
    estimated_with: Likelihood | None = None
    held: tuple[str, ...] = ()  # the names in `fixed` that replace the calibration

    @property
    def stderr(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index, name="stderr")

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Each estimate, its standard error, and a normal interval that covers with `level`."""
        level = probability("level", level)
        half_width = special.ndtri((1 + level) / 2) * self.stderr
        ends = {"lower": self.params - half_width, "upper": self.params + half_width}
        return pd.DataFrame({"estimate": self.params, "stderr": self.stderr, **ends})

    def __repr__(self) -> str:
        table = self.summary().rename(columns={"lower": "5%", "upper": "95%"})
        lines = [self.method, table.to_string(float_format="{:.5g}".format, na_rep="-")]
        if self.log_likelihood is not None:
            lines.append(f"Log likelihood: {self.log_likelihood:.4f}")
        if self.j_test is not None:
            lines.append(f"J: {self.j_test}")
        lines += [textwrap.fill(f"Note: {note}", 100) for note in self.notes]
        return "\n".join(lines)


def _search_notes(unknowns: Unknowns, search: Search) -> list[str]:
    names = np.array(unknowns.names, dtype=object)
    notes = []
    if not search.converged:
        notes.append(
            "The search did not converge, so these are not the estimates yet. Try other values in "
            "start, more starts or tighter bounds."
        )
    for k in np.flatnonzero(search.on_bound):
        x = search.point[k]
        distance = min(x - unknowns.lower[k], unknowns.upper[k] - x)
        where = (
            "on its bound"
            if distance <= 1e-3 * max(abs(x), unknowns.scale[k])
            else "at the edge of the region where the model can be evaluated"
        )
        notes.append(
            f"{names[k]} = {x:.5g} is {where}. It has no standard error, and the other standard "
            "errors and any test treat it as fixed there."
        )
    if search.flat.any():
        notes.append(
            f"The data do not identify {listing(names[search.flat])}: other values fit as well, "
            "so there is no standard error. Fix a parameter, or add information."
        )
    if search.reached_once:
        notes.append(
            "Only one of the starts reached this optimum, so there may be a better one. Try more "
            "starts."
        )
    return notes


def estimates(
    method: str,
    unknowns: Unknowns,
    search: Search,
    covariance: np.ndarray,
    notes: Sequence[str] = (),
    *,
    log_likelihood: float | None = None,
    j_test: ChiSquareTest | None = None,
    matched: pd.DataFrame | None = None,
) -> Estimates:
    """Label a result, and warn of each doubt about it."""
    names, unusable = unknowns.names, search.on_bound | search.flat
    notes = (*_search_notes(unknowns, search), *notes)
    for note in notes:
        warn(note)
    covariance = np.where(unusable | unusable[:, None], np.nan, (covariance + covariance.T) / 2)
    return Estimates(
        method,
        pd.Series(search.point, names, name="estimate"),
        pd.DataFrame(covariance, names, names),
        pd.DataFrame({"lower": unknowns.lower, "upper": unknowns.upper}, names),
        search.converged,
        notes,
        unknowns.fixed,
        log_likelihood,
        j_test,
        matched,
        held=unknowns.held,
    )
