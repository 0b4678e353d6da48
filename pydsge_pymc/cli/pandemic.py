"""The pm.Model that `estimate --pandemic` samples."""

from collections.abc import Mapping
from typing import Any

import pydsge_pymc as dsge
from pydsge_pymc.aliases import PymcModel
from pydsge_pymc.errors import DSGEError, listing, warn


def with_pandemic_scales(
    model: "dsge.Model", data: str | None, start: str | None, options: Mapping[str, Any]
) -> PymcModel:
    """The file's priors and sample, with `pandemic_scales` for each shock that has a size."""
    from pydsge_pymc.estimation.fit import under_file_priors  # other commands start without it

    d = model.compiled.declaration
    model.compiled.require_estimated()
    like = model.likelihood(data, **options)
    own = like.options.get("shock_scales") or {}
    in_file = d.scaled_periods if like.options["heteroskedastic_filter"] else ()
    shocks = [
        name
        for name in model.shocks
        if f"stderr_{name}" in model.estimated or model.parameters[f"stderr_{name}"]
    ]
    if taken := [name for name in shocks if name in own or any(x.shock == name for x in in_file)]:
        raise DSGEError(
            f"--pandemic gives every shock its scales, and there are some for {listing(taken)} "
            "already. Drop those (the file's with --option heteroskedastic_filter=false), or in "
            "Python pass pandemic_scales the other shocks."
        )
    if "mode_file" in d.options:
        warn("With --pandemic the search starts without the mode_file, which has no scales.")

    def with_scales() -> dict[str, Any]:
        try:
            scales = dsge.pandemic_scales(model, like.data.index, shocks, start=start)
        except DSGEError as error:
            raise type(error)(f"{error} Here start is the DATE of --pandemic DATE.") from None
        return {**options, "shock_scales": {**own, **scales}}

    return under_file_priors(model, data, with_scales)
