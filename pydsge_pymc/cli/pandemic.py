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
    import pandas as pd  # other commands start without these

    from pydsge_pymc.estimation.fit import under_file_priors
    from pydsge_pymc.model.likelihood.dated.timeline import Timeline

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

    timeline = Timeline(dates := like.data.index)
    if start is None and not timeline.is_dated:
        raise DSGEError(
            "The data have no dates. Say in which of their rows, counted from 0, the scales begin: "
            "--pandemic ROW."
        )
    first = timeline.period("2020-03-15" if start is None else start, "--pandemic")
    # The first period is never scaled, so its scales would keep a prior that has no mean.
    if not 0 < first < len(dates):
        raise DSGEError(
            f"The scales are to begin in {timeline.label(first)}, but the sample runs from "
            f"{dates[0]} to {dates[-1]}, and they must begin after its first period. Choose "
            "another sample, or another date with --pandemic DATE."
        )
    # Rows without dates keep the numbers that they had before first_obs cut the data.
    rows = dates if timeline.is_dated else pd.RangeIndex(dates[-1] + 1)

    def with_scales() -> dict[str, Any]:
        scales = dsge.pandemic_scales(model, rows, shocks, start=timeline.label(first))
        return {**options, "shock_scales": {**own, **scales}}

    return under_file_priors(model, data, with_scales)
