"""Warn of scales and breaks that do less than their author will expect."""

import numpy as np

from pydsge_pymc.errors import SolutionError, listing, warn
from pydsge_pymc.kernels import layout
from pydsge_pymc.kernels.dated import BREAK, SCALE, STDERR
from pydsge_pymc.model.likelihood.dated.entries import decode
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.likelihood.sample import Sample


def warn_of_idle_changes(likelihood: ModelLikelihood) -> None:
    if not likelihood.has_changes:
        return
    d, timeline = likelihood.compiled.declaration, likelihood.sample.timeline
    positions, numbers = likelihood.all_entries(likelihood.default_theta)
    (kinds, periods, subjects), end = decode(positions), likelihood.shape[0]
    span = f"{timeline.label(0)} to {timeline.label(end - 1)}"
    breaks = np.unique(periods[kinds == BREAK])
    if early := [timeline.label(period) for period in breaks[breaks <= 0]]:
        unbent = " A trend has the later slope all along, so another level than if it had bent."
        warn(
            f"The sample runs from {span}, so the break in {listing(early)} holds throughout. "
            "Other values of its parameters, estimated ones too, have no effect."
            + unbent
            * bool(d.observation_trends)
        )
    if late := [timeline.label(period) for period in breaks[breaks >= end]]:
        warn(f"The sample runs from {span}, so only forecasts see the break in {listing(late)}.")
    if _goes_by_labels(likelihood):
        warn_of_other_labels(likelihood.sample)
    if likelihood.sample.options["prefilter"] and (moving := _moved_by_breaks(likelihood)):
        warn(
            f"A break moves the steady state or trend of {listing(moving)}, but prefilter takes "
            "one mean out of the whole sample and leaves the model none, so the data cannot show "
            "that shift. To estimate it, pass prefilter=False."
        )

    is_fixed = np.arange(positions.size) < len(likelihood.fixed)
    is_change = ~is_fixed | (kinds == STDERR) | (numbers != 1)
    moved = set(subjects[kinds <= BREAK].tolist())
    outside, first, empty, unseen = [], [], [], []
    slots = likelihood.solver.program.part(layout.STDERRS)
    for source, (name, slot) in enumerate(zip([*d.shocks, *d.observables], slots)):
        if not (own := (kinds > BREAK) & (subjects == source) & is_change).any():
            continue
        if not (inside := periods[own & (periods >= 0) & (periods < end)]).size:
            outside.append(name)
        elif name in d.observables and likelihood.sample.frame[name].iloc[inside].isna().all():
            unseen.append(name)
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
    if unseen:
        warn(
            f"The measurement error of {listing(unseen)} is scaled only where it has no data, "
            "which has no effect. A series of lower frequency is seen in its last subperiod."
        )
    if first:
        warn(
            f"The scale of {listing(first)} in {timeline.label(0)} has no effect. That is the "
            "sample's first period, which as in Dynare has the stationary distribution under "
            "unscaled shocks. For it to count, begin the data with a row of gaps."
        )
    if empty:
        warn(
            f"The standard deviation of {listing(empty)} is zero, so its scales have no effect. "
            f"Give it one, as in 'var {empty[0]}; stderr 0.1;', and a scale of 0 in other periods."
        )


def warn_of_other_labels(sample: Sample) -> None:
    """For one who gives a row's number, and may count the rows in another way."""
    first = sample.timeline.labels[0]
    if own := sample.source.attrs.get("numbered_from"):
        warn(
            f"The index of the data begins at {own}, but scales and breaks count their rows from "
            "0. Give the data dates; or count so, and reset_index(drop=True) ends this warning."
        )
    elif sample.frame.index[0] != first:
        warn(
            f"Under first_obs, scales and breaks count this sample's periods from {first}. To "
            "count from 0, pass first_obs=1."
        )


def _goes_by_labels(likelihood: ModelLikelihood) -> bool:
    """Whether the caller gave more than arrays with a scale for every period."""
    sample, d = likelihood.sample, likelihood.compiled.declaration
    if sample.timeline.is_dated:
        return False
    given = likelihood.positions_of(sample.dated_values(d, sample.options))
    kinds, periods, subjects = decode(np.append(given, likelihood.positions))
    whole = set(range(len(sample.frame))), set(np.arange(len(sample.source)) + 1 - sample.first_row)
    scaled = (set(periods[(kinds == SCALE) & (subjects == k)]) for k in {*subjects[kinds == SCALE]})
    return BREAK in kinds or any(own not in whole for own in scaled)


def _moved_by_breaks(likelihood: ModelLikelihood) -> list[str]:
    """The observables whose steady state or trend changes within the sample."""
    if not likelihood.has_breaks:
        return []
    # An estimated break starts at the value before it, so it needs a nudge to show.
    theta, is_break = likelihood.default_theta, decode(likelihood.positions)[0] == BREAK
    try:
        space = likelihood.state_space(np.where(is_break, 0.999 * theta + 1e-5, theta))
    except SolutionError:
        return []
    regimes = space.changes.regimes if space.changes else ()
    spaces = [space, *(each.space for each in regimes if each.start < likelihood.shape[0])]
    rows = [space.variables.index(name) for name in space.observables]
    paths = np.array([(each.steady_state[rows], each.slope) for each in spaces])
    stays = np.isclose(paths, paths[0], 1e-8, 1e-8).all(axis=(0, 1))
    return [name for name, is_still in zip(space.observables, stays) if not is_still]
