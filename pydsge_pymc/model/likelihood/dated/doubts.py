"""Warn of scales and breaks that do less than their author will expect."""

import numpy as np

from pydsge_pymc.errors import listing, warn
from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.dated import BREAK, SCALE, STDERR
from pydsge_pymc.model.likelihood.dated.entries import decode
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood


def warn_of_idle_changes(likelihood: ModelLikelihood) -> None:
    if not likelihood.has_changes:
        return
    d, timeline = likelihood.compiled.declaration, likelihood.sample.timeline
    positions, numbers = likelihood.all_entries(likelihood.default_theta)
    (kinds, periods, subjects), end = decode(positions), likelihood.shape[0]
    span = f"{timeline.label(0)} to {timeline.label(end - 1)}"
    breaks = np.unique(periods[kinds == BREAK])
    if early := [timeline.label(period) for period in breaks[breaks <= 0]]:
        warn(
            f"The sample runs from {span}, so the break in {listing(early)} holds throughout. "
            "Other values of its parameters, estimated ones too, have no effect."
        )
    if late := [timeline.label(period) for period in breaks[breaks >= end]]:
        warn(f"The sample runs from {span}, so only forecasts see the break in {listing(late)}.")

    is_fixed = np.arange(positions.size) < len(likelihood.fixed)
    is_change = ~is_fixed | (kinds == STDERR) | (numbers != 1)
    moved = set(subjects[kinds <= BREAK].tolist())
    outside, first, empty = [], [], []
    slots = likelihood.solver.program.part(layout.STDERRS)
    for source, (name, slot) in enumerate(zip([*d.shocks, *d.observables], slots)):
        if not (own := (kinds > BREAK) & (subjects == source) & is_change).any():
            continue
        if not (own & (periods >= 0) & (periods < end)).any():
            outside.append(name)
        if name in d.shocks and (own & is_fixed & (periods == 0)).any():
            first.append(name)
        is_zero = slot not in moved and likelihood.solver.defaults[slot] == 0
        if is_zero and (own & (kinds == SCALE)).any():
            empty.append(name)
    if outside:
        warn(
            f"The scales of {listing(outside)} all lie outside the sample, {span}, so they do not "
            "change the likelihood. Check their dates."
        )
    if first:
        warn(
            f"The scale of {listing(first)} in {timeline.label(0)} has no effect: as in Dynare, "
            "the first period has the stationary distribution under unscaled shocks. For it to "
            "count, begin the data with a row of gaps."
        )
    if empty:
        warn(
            f"The standard deviation of {listing(empty)} is zero, so its scales have no effect. "
            f"Give it one, as in 'var {empty[0]}; stderr 0.1;', and a scale of 0 in other periods."
        )
