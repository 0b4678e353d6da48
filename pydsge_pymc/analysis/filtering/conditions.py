"""The dates of a forecast, and the values that a user fixes at them."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydsge_pymc.analysis.points import chosen_names
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.language.limits import MOST_ELEMENTS

#: Future values by name: from the first date on, or by date in any form that pandas reads.
Conditions: TypeAlias = (
    Mapping[str, ArrayLike | Sequence[float | None] | Mapping[Any, float | None]] | pd.DataFrame
)


class Condition(NamedTuple):
    name: str
    step: int  # 0 is the first date after the sample
    value: float


def future_dates(sample: pd.Index, horizon: int) -> pd.Index:
    if isinstance(sample, pd.PeriodIndex):
        return pd.period_range(sample[-1] + 1, periods=horizon)
    first = int(sample[-1]) + 1 if isinstance(sample[-1], numbers.Integral) else len(sample)
    return pd.RangeIndex(first, first + horizon)


def read_conditions(
    conditions: Conditions, known: Sequence[str], dates: pd.Index, *, news: bool = False
) -> list[Condition]:
    """With `news` they are announced paths, which may go on beyond the forecast."""
    argument = "announced" if news else "conditions"
    if not hasattr(conditions, "items"):
        example = "{'g': [0.0, 1.0]}" if news else "{'INT': [2.0, 2.0]}"
        raise DSGEError(f"{argument} must map names to paths, as in {example}.")
    found = []
    for name, path in conditions.items():
        chosen_names(argument, [name], known)
        subject = f"The announced path of '{name}'" if news else f"The condition on '{name}'"
        for step, place, value in _steps_and_values(subject, path, dates):
            if news and not 0 <= step < MOST_ELEMENTS:
                raise DSGEError(
                    f"{subject} at {place} is not among the {MOST_ELEMENTS:,} periods from "
                    f"{dates[0]}, where the forecast begins. Move it."
                )
            if not (news or 0 <= step < len(dates)):
                raise DSGEError(
                    f"{subject} at {place} is not within the forecast, {dates[0]} to {dates[-1]}. "
                    "Move it, or raise horizon."
                )
            if not isinstance(value, numbers.Real) or np.isinf(float(value)):
                raise DSGEError(f"{subject} must hold numbers, not {value!r}.")
            found.append(Condition(name, step, float(value)))
    return found


def _steps_and_values(subject: str, path: Any, dates: pd.Index) -> Iterator[tuple[int, str, Any]]:
    """Also how to name each step in a message."""
    if isinstance(path, pd.Series) and path.index.equals(pd.RangeIndex(len(path))):
        path = path.to_numpy()
    if hasattr(path, "to_series"):
        path = path.to_series()
    is_dated = hasattr(path, "items")
    if not is_dated and (isinstance(path, str) or np.ndim(path) != 1):
        raise DSGEError(
            f"{subject} must be a list with a value for each date, as in [2.0, 2.0], or map dates "
            f"to values, not {path!r}."
        )
    for key, value in path.items() if is_dated else enumerate(path):
        if value is None or pd.isna(value) is True:
            continue
        yield (
            (_step_of(key, dates), str(key), value) if is_dated else (key, f"step {key + 1}", value)
        )


def _step_of(label: Any, dates: pd.Index) -> int:
    """A longer period stands for its last subperiod, as it does in the data."""
    if not isinstance(dates, pd.PeriodIndex):
        return int(label - dates[0]) if isinstance(label, numbers.Integral) else -1
    try:
        own = pd.Period(str(label)) if isinstance(label, str | numbers.Integral) else label
        date = own.asfreq(dates.freq, "end") if isinstance(own, pd.Period) else own
        return pd.Period(date, dates.freq).ordinal - dates[0].ordinal
    except (TypeError, ValueError):
        return -1
