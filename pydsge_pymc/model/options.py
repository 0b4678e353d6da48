"""The options that say how data see a model: the one place where a file's meet a caller's."""

from collections.abc import Mapping
from typing import Any

from pydsge_pymc.errors import DSGEError, listing, one_of, suggestion, whole_number
from pydsge_pymc.kernels.filter.start import DIFFUSE, STATIONARY, WIDE
from pydsge_pymc.language.declaration import Declaration
from pydsge_pymc.model.program import Measurement

_DEFAULTS: dict[str, Any] = {
    "first_obs": 1,
    "nobs": None,
    "presample": 0,
    "prefilter": False,
    "noconstant": False,
    "loglinear": False,
    "logdata": False,
    "lik_init": STATIONARY,
    "diffuse_filter": False,
    "endogenous_prior": False,
    "trend_start": None,
    "aggregation": None,
    "region": "either",
    "heteroskedastic_filter": False,
    "shock_scales": None,
    "breaks": None,
}
# In the order of the kernels' codes.
_REGIONS = ("either", "determinate", "indeterminate")
# What users of PyMC and Dynare are apt to write.
_ELSEWHERE = {
    "random_seed": " Use seed=.",
    "mh_replic": " Use draws=.",
    "mh_nblocks": " Use chains=.",
    "nuts_sampler": " Use sampler=.",
    "cores": " A batch runs one estimation on each core; to choose, pass executor=.",
}
_FILE_OPTIONS = ("datafile", "xls_sheet", "xls_range")


def resolve_options(d: Declaration, given: Mapping[str, Any]) -> dict[str, Any]:
    """The caller's options over the file's. Those with dates or spans wait for the data."""
    for name in given:
        if name not in (known := [*_DEFAULTS, *_FILE_OPTIONS]):
            hint = (
                _ELSEWHERE.get(name)
                or suggestion(name, known)
                or f" They are {listing(known, 20)}."
            )
            raise DSGEError(f"'{name}' is not an option of the likelihood.{hint}")
    options = {name: given.get(name, d.options.get(name, _DEFAULTS[name])) for name in _DEFAULTS}
    if "lik_init" in given and "diffuse_filter" not in given:
        options["diffuse_filter"] = False
    options["presample"] = whole_number("presample", options["presample"], 0)
    for name in ("nobs", "trend_start"):
        if options[name] is not None:
            options[name] = whole_number(name, options[name])
    if options["lik_init"] not in (STATIONARY, WIDE, DIFFUSE):
        raise DSGEError(f"lik_init must be 1, 2 or 3, not {options['lik_init']!r}.")
    options["lik_init"] = int(options["lik_init"])
    for name in (name for name, default in _DEFAULTS.items() if default is False):
        if options[name] not in (True, False):
            raise DSGEError(f"{name} must be True or False, not {options[name]!r}.")
        options[name] = bool(options[name])
    one_of("region", options["region"], _REGIONS)
    return options


def measurement_of(options: Mapping[str, Any], first_row: int, periods: int) -> Measurement:
    centred = options["prefilter"]
    return Measurement(
        loglinear=options["loglinear"],
        constant=not (centred or options["noconstant"]),
        start=DIFFUSE if options["diffuse_filter"] else options["lik_init"],
        first_time=(1 - periods) / 2 if centred else options["trend_start"] or first_row,
        region=_REGIONS.index(options["region"]),
        weights={name: tuple(weights) for name, weights in (options["aggregation"] or {}).items()},
    )
