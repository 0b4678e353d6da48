"""The dates of a forecast, and the values that a user fixes at them."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pydsge_pymc.analysis.evaluation import chosen_names
from pydsge_pymc.errors import DSGEError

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
    conditions: Conditions, known: Sequence[str], dates: pd.Index
) -> list[Condition]:
    if not hasattr(conditions, "items"):
        raise DSGEError("conditions must map names to paths, as in {'INT': [2.0, 2.0]}.")
    found = []
    for name, path in conditions.items():
        chosen_names("conditions", [name], known)
        for step, value in _steps_and_values(name, path, dates):
            if not isinstance(value, numbers.Real) or np.isinf(float(value)):
                raise DSGEError(f"The condition on '{name}' must hold numbers, not {value!r}.")
            found.append(Condition(name, step, float(value)))
    return found


def _steps_and_values(name: str, path: Any, dates: pd.Index) -> Iterator[tuple[int, Any]]:
    if isinstance(path, pd.Series) and path.index.equals(pd.RangeIndex(len(path))):
        path = path.to_numpy()
    if hasattr(path, "to_series"):
        path = path.to_series()
    is_dated = hasattr(path, "items")
    if not is_dated and (isinstance(path, str) or np.ndim(path) != 1):
        raise DSGEError(
            f"The condition on '{name}' must be a list with a value for each date, as in "
            f"[2.0, 2.0], or map dates to values, not {path!r}."
        )
    for key, value in path.items() if is_dated else enumerate(path):
        if value is None or pd.isna(value) is True:
            continue
        step = _step_of(key, dates) if is_dated else key
        if not 0 <= step < len(dates):
            raise DSGEError(
                f"The condition on '{name}' at {key if is_dated else f'step {key + 1}'} is not "
                f"within the forecast, {dates[0]} to {dates[-1]}. Move it, or raise horizon."
            )
        yield step, value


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
