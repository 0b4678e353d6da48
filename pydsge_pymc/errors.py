"""The errors and warnings of the package, and the words they share."""

import difflib
import functools
import math
import numbers
import warnings
from collections.abc import Iterable
from pathlib import Path
from sys import _getframe
from typing import Any

import numpy as np

# Cached properties put a frame of functools between two of ours.
_OURS = (str(Path(__file__).parent), functools.__file__)
#: Opens the one warning of a fit that is about its model, and not about its sampler.
UNLIKELY_DATES = "Some dates are wildly unlikely under the fitted model"


class DSGEError(Exception):
    """Base of every error that bad input causes. The message gives cause, place and remedy."""


class ModelError(DSGEError):
    """A model file cannot be read, or does not describe a model that we can solve."""


class DataError(DSGEError):
    """Data cannot be read, or do not fit the model."""


class SolutionError(DSGEError):
    """At these parameters the model has no steady state, or no unique stable solution."""


class DSGEWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it or something to know about it."""


def warn(message: str) -> None:
    """Issue a `DSGEWarning` that points at the caller's line outside this package."""
    frame, level = _getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DSGEWarning, stacklevel=level)


def suggestion(name: object, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known name nearest to `name`, or "" if none is near."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names with commas, cutting a long list short."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """Return the argument `name` as an int, or refuse it."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value == int(value)):
        raise DSGEError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> None:
    """Refuse the argument `name` unless it is among the choices."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        allowed = listing(map(repr, choices), 30)
        hint = suggestion(value, choices)
        raise DSGEError(f"{name} must be one of {allowed}, not {value!r}.{hint}")


def random_generator(seed: Any) -> np.random.Generator:
    """The generator for a `seed` argument; None gives fresh randomness."""
    return np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))


def probability(name: str, value: Any) -> float:
    """Return the argument `name`, which must lie strictly between 0 and 1, or refuse it."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < 1):
        raise DSGEError(f"{name} must lie between 0 and 1, such as 0.9, not {value!r}.")
    return float(value)
