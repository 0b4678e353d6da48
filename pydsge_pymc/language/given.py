"""The values that a user gives in place of a file's own."""

import math
import re
from collections.abc import Mapping
from numbers import Real

from pydsge_pymc.errors import ModelError, suggestion
from pydsge_pymc.language.blocks.shocks import given_sizes
from pydsge_pymc.language.symbols import PARAMETER, SHOCK, Symbols


def checked_values(
    parameters: Mapping[str, float], symbols: Symbols, text: str
) -> dict[str, float]:
    """The user's values: for parameters, sizes of shocks, or MATLAB variables of the file."""
    with_stderr = [*symbols.named(SHOCK), *symbols.observables]
    known = [*symbols.named(PARAMETER), *(f"stderr_{name}" for name in with_stderr)]
    for name, value in parameters.items():
        stderr, correlation = given_sizes({str(name): value}, symbols)
        mentioned = re.search(rf"(?<![\w.]){re.escape(str(name))}\b", text)
        if name not in known and not correlation and (name in symbols.kinds or not mentioned):
            raise ModelError(
                f"parameters has '{name}', which is no parameter of the model."
                f"{suggestion(name, known)}"
            )
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ModelError(f"parameters['{name}'] must be a finite number, not {value!r}.")
        if (stderr and value < 0) or (correlation and abs(value) > 1):
            allowed = "zero or more" if stderr else "between -1 and 1"
            raise ModelError(f"parameters['{name}'] must be {allowed}, not {value}.")
    return {name: float(value) for name, value in parameters.items()}
