"""A model of mixed frequency, written at the frequency of its slowest series."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.aliases import Data, Params
from pydsge_pymc.analysis.filtering.observations import likelihood_for
from pydsge_pymc.analysis.points import points_of
from pydsge_pymc.analysis.source import source_for
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.model.model import Likelihood
from pydsge_pymc.model.solution.joint_system import joint_system
from pydsge_pymc.model.solution.state_space import StateSpace
from pydsge_pymc.model.sources import PointEstimate, UnsolvedModel

_MONTHS = {"M": 1, "Q": 3}
_MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def stacked_state_space(
    model: UnsolvedModel,
    data: Data | None = None,
    params: Params | PointEstimate | xr.Dataset | None = None,
) -> tuple[StateSpace, pd.DataFrame]:
    """The system and the data with one row for each long period, such as a quarter of months.

    Over m subperiods x_t = A^m x_{t-m} + Σ_j A^j B ε_{t-j}. Every subperiod brings its own shocks,
    variables and observables, named "INFL[1]" to "INFL[3]"; a series that is seen once in the
    long period keeps its name. The likelihood is that of the original system.
    """
    source = source_for(model, params)
    if isinstance(source, StateSpace):
        raise DSGEError("Pass the Likelihood, which knows how the series are aggregated.")
    like = likelihood_for(source, data)
    points = points_of(model, params, None, like)
    if points.labels is not None:
        raise DSGEError("The stacked form is for one parameter point. Pass a mapping as params.")
    if like.options["lik_init"] == 2 and not like.options["diffuse_filter"]:
        raise DSGEError("lik_init=2 has no stacked form. Use the stationary or the diffuse start.")
    if points.has_changes:
        raise DSGEError(
            "The stacked form is one system for all periods, so it cannot have breaks or shock "
            "scales. Pass a likelihood and parameters without them."
        )
    frame, span, lead = stacked_data(like)
    space = points.solve(points.values[0])
    if lead and space.initial_state is not None:
        raise DSGEError(
            "With filter_initial_state the stacked form needs a sample that begins with a long "
            "period. Move first_obs there."
        )
    return stack(space, list(frame.columns), span, lead), frame


def spacings(like: Likelihood) -> dict[str, int]:
    """How many periods lie between the values of each series that has an aggregation rule."""
    spans, found = like.function.sample.source.attrs.get("spans", {}), {}
    for name in like.options["aggregation"]:
        gaps = np.diff(np.flatnonzero(like.data[name].notna()))
        found[name] = spans.get(name) or int(np.gcd.reduce(gaps))
    return {name: spacing for name, spacing in found.items() if spacing > 1}


def stacked_data(like: Likelihood) -> tuple[pd.DataFrame, int, int]:
    """The wide table, the subperiods in each row, and how many of the first precede the data."""
    slow, data = spacings(like), like.data
    if not slow:
        raise DSGEError(
            "No series has a lower frequency than the model, so there is nothing to stack. Pass "
            "model.likelihood(data, aggregation={...}) as the model."
        )
    span = math.lcm(*slow.values())
    lead = -(1 + int(data[max(slow, key=slow.__getitem__)].notna().argmax())) % span
    rows = -(-(lead + len(data)) // span)
    padding = ((lead, rows * span - lead - len(data)), (0, 0))
    cells = np.pad(data.to_numpy(), padding, constant_values=np.nan).reshape(rows, span, -1)
    columns = {}
    for i, name in enumerate(data.columns):
        seen = np.flatnonzero(~np.isnan(cells[:, :, i]).all(axis=0)).tolist()
        if name in slow and seen == [span - 1]:
            columns[name] = cells[:, -1, i]
        else:
            columns |= {f"{name}[{j + 1}]": cells[:, j, i] for j in seen}
    return pd.DataFrame(columns, _long_periods(data.index, rows, span, lead)), span, lead


def _long_periods(dates: pd.Index, rows: int, span: int, lead: int) -> pd.Index:
    if isinstance(dates, pd.PeriodIndex):
        end = dates[0] + (span - 1 - lead)
        unit = {3: "Q", 12: "Y"}.get(span * _MONTHS.get(dates.freqstr[0], 0))
        if unit:
            calendar = "DEC" if unit == "Q" and end.end_time.month % 3 == 0 else ""
            frequency = f"{unit}-{calendar or _MONTH_NAMES[end.end_time.month - 1]}"
            return pd.period_range(end.asfreq(frequency), periods=rows, name="date")
    return pd.RangeIndex(rows)


def stack(space: StateSpace, columns: list[str], span: int, lead: int) -> StateSpace:
    """`columns` are the observables to keep. The first long period starts at t = -lead."""
    system, s, k = joint_system(space), len(space.A), len(space.shocks)
    impact = np.vstack([space.B, space.D, space.R])
    state, blocks = np.eye(s, s + span * k), []
    for j in range(span):
        blocks.append(system.transition[: len(impact)] @ state)
        blocks[-1][:, s + j * k : s + (j + 1) * k] += impact
        state = blocks[-1][:s]

    def numbered(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{name}[{j + 1}]" for j in range(span) for name in names)

    units = dict(space.natural_units or {})
    every = numbered(space.observables)
    kept = [every.index(name if name in every else f"{name}[{span}]") for name in columns]
    observed = np.vstack([block[system.rows["observables"]] for block in blocks])[kept]
    variables = np.vstack([block[system.rows["endogenous"]] for block in blocks])
    A, B, C, D, G, R = (
        np.ascontiguousarray(part)
        for loadings in (state, observed, variables)
        for part in (loadings[:, :s], loadings[:, s:])
    )
    return StateSpace(
        *(space.states, tuple(columns), numbered(space.variables), numbered(space.shocks)),
        *(A, B, C, D, G, R),
        mean=(space.mean + np.outer(np.arange(span) - lead, space.slope)).ravel()[kept],
        slope=np.tile(span * space.slope, span)[kept],
        steady_state=np.tile(space.steady_state, span),
        shock_covariance=np.kron(np.eye(span), space.shock_covariance),
        error_covariance=np.kron(np.eye(span), space.error_covariance)[np.ix_(kept, kept)],
        start=space.start,
        indeterminacy=space.indeterminacy,
        faintness=space.faintness,
        attributes=space.attributes,
        initial_state=space.initial_state,
        natural_units=units | {f"{n}[{j + 1}]": u for j in range(span) for n, u in units.items()},
    )
