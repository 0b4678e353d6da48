"""The PyMC distribution of a model's observables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from pydsge_pymc.aliases import Data, Option, Panel, Tensor, TensorLike
from pydsge_pymc.distributions.compat import random_variable
from pydsge_pymc.distributions.context import as_tensor, enclosing_model, parameter_tensors
from pydsge_pymc.distributions.dated import DatedInputs, split_breaks
from pydsge_pymc.distributions.observed import as_constant
from pydsge_pymc.distributions.panel import (
    in_order,
    labelled_entries,
    panel_parts,
    panel_units,
    read_panel,
)
from pydsge_pymc.distributions.registration import register_sample, require_as_it_is, split_shared
from pydsge_pymc.distributions.sample_rv import SampleRV, stacked_theta, theta_of
from pydsge_pymc.errors import DSGEError, listing, warn, whole_number
from pydsge_pymc.model.likelihood.choice import likelihood_of_sample, warn_of_other_samples
from pydsge_pymc.model.likelihood.dated import split_name
from pydsge_pymc.model.likelihood.dated.doubts import warn_of_idle_changes
from pydsge_pymc.model.likelihood.endogenous_prior import check_gaps
from pydsge_pymc.model.likelihood.of_model import ModelLikelihood
from pydsge_pymc.model.likelihood.plausibility import warn_if_implausible
from pydsge_pymc.model.likelihood.sample import Sample, placeholder_sample, read_sample
from pydsge_pymc.model.model import Model
from pydsge_pymc.model.sources import require_model


class DSGE:
    """The distribution of the observables of `model`, added to the enclosing `pm.Model`.

    `params` maps parameters to PyTensor expressions; the rest keep their calibration. An entry that
    is not a variable of the same name is recorded in the draws as `name.parameter`. `observed` and
    `options` are those of `Model.likelihood`, and by default the file's. With `periods` in place of
    `observed`, the sample is unobserved.

    In the options `shock_scales` and `breaks`, any number or vector may be an expression. The draws
    record them as `name.scale[shock]` and `name.parameter[date]`.

    For a panel, `observed` maps each unit to its data, and an entry of `params` may be a vector
    with a value for each unit. `dims` names the units, if any, the periods and the series.

    The log density has a term for each period after the presample. Draws are in the units that the
    filter sees, and NaN without a solution.
    """

    def __new__(  # type: ignore[misc]  # as in PyMC, the result is a variable
        cls,
        name: str,
        model: Model,
        params: Mapping[str, TensorLike | Mapping[str, float]] | None = None,
        *,
        observed: Data | Panel | Tensor | None = None,
        dims: Sequence[str] | None = None,
        periods: int | None = None,
        **options: Option,
    ) -> pt.TensorVariable:
        _check_arguments(model, options)
        params, breaks = split_breaks(params, options.pop("breaks", None))
        shock_scales = options.pop("shock_scales", None)
        pymc_model, by_label = enclosing_model(), labelled_entries(params)
        unordered = {key: list(values.values()) for key, values in by_label.items()}
        entries = parameter_tensors({**(params or {}), **unordered} if by_label else params)
        data, shared = split_shared(observed)
        is_observed = observed is not None or periods is None
        parts = panel_parts(data, model.observables)
        vectors = {key: entry for key, entry in entries.items() if entry.ndim}
        if vectors and is_observed and parts is None:
            raise DSGEError(
                f"'{next(iter(vectors))}' must be a scalar. Index the vector, one entry a "
                "parameter; or for a panel, map each unit to its data in observed=."
            )
        known = list(parts or next(iter(by_label.values()), ()))
        unit_dim, units = (
            panel_units(pymc_model, vectors, known, dims) if known or vectors else (None, [])
        )
        for key, values in by_label.items():
            entries[key] = as_tensor(key, [*in_order(values, units, f"values of '{key}'").values()])
        d = model.compiled.declaration
        if not is_observed:
            samples = [placeholder_sample(d, whole_number("periods", periods), options)]
        elif parts is None:
            samples = [Sample(*read_sample(d, data, options))]
        else:
            samples = read_panel(d, in_order(parts, units), options)
        if is_observed:
            warn_of_other_samples(d, options)
        labels = [*([pd.Index(units)] if units else []), *samples[0].frame.axes]
        if periods not in (None, len(labels[-2])):
            raise DSGEError(
                f"periods={periods}, but the data have {len(labels[-2])}. Leave it out."
            )
        dated = DatedInputs(d, samples, shock_scales, breaks, register=True)
        entries = dated.as_labelled(entries)
        function = _function(model, samples, [*entries, *dated.names], is_observed)
        if function.has_changes:
            labels[-2] = function.sample.timeline.labels
        value = as_constant(samples, bool(units), name) if is_observed else None
        if value is not None and shared is not None:
            _check_shared(shared, data, value.data, function)
            value = shared
        _warn_of_unused_priors(pymc_model, function, [*entries.values(), *dated.vectors])
        if unit_dim and unit_dim not in pymc_model.coords:
            pymc_model.add_coord(unit_dim, units)
        if dims is None and unit_dim:
            dims = unit_dim, *(f"{pymc_model.name_for(name)}_{x}" for x in ("time", "series"))
        theta = stacked_theta(_recorded(pymc_model, name, entries, unit_dim), dated.vectors)
        dated.record(pymc_model, name)
        return register_sample(name, SampleRV(function, tuple(units)), theta, labels, value, dims)

    @classmethod
    def dist(
        cls,
        model: Model,
        params: Mapping[str, TensorLike] | None = None,
        *,
        periods: int | None = None,
        size: int | Sequence[int] | None = None,
        **options: Option,
    ) -> pt.TensorVariable:
        """A sample of `periods` periods that is in no pm.Model, for `pm.draw` and `pm.logp`.

        By default it is as long as the file's data. `size` asks for several samples.
        """
        _check_arguments(model, options)
        params, breaks = split_breaks(params, options.pop("breaks", None))
        shock_scales = options.pop("shock_scales", None)
        if by_label := labelled_entries(params):
            raise DSGEError(
                f"DSGE.dist has no labels to match {listing(by_label)} to. Pass arrays."
            )
        d, entries = model.compiled.declaration, parameter_tensors(params, register=False)
        if periods is not None:
            sample = placeholder_sample(d, whole_number("periods", periods), options)
        elif "datafile" in d.options or "datafile" in options:
            sample = Sample(*read_sample(d, None, options))
            warn_of_other_samples(d, options)
        else:
            raise DSGEError(f"{model.name} names no datafile, so say how long: periods=100, say.")
        dated = DatedInputs(d, [sample], shock_scales, breaks, register=False)
        function = _function(model, [sample], [*entries, *dated.names], is_observed=False)
        theta = stacked_theta(list(entries.values()), dated.vectors)
        return random_variable(SampleRV(function), theta, len(sample.frame), size=size)


def _check_arguments(model: Model, options: Mapping[str, Any]) -> None:
    require_model(model)
    if misplaced := [key for key in ("data", "parameters") if key in options]:
        raise DSGEError(
            f"DSGE takes no {misplaced[0]}=. The data go in observed=, parameters in params."
        )
    if "shape" in options:
        raise DSGEError("DSGE takes no shape=. Give periods=, and to DSGE.dist also size=.")


def _function(
    model: Model, samples: list[Sample], parameters: list[str], is_observed: bool
) -> ModelLikelihood:
    functions = [likelihood_of_sample(model.compiled, sample, parameters) for sample in samples]
    warn_of_idle_changes(functions[0])
    for function in functions if is_observed else ():
        if function.has_endogenous_prior:
            check_gaps(function.sample.values)
        warn_if_implausible(function, parameters)
    return functions[0]


def _check_shared(shared: Any, data: Any, seen: np.ndarray, function: ModelLikelihood) -> None:
    observables = function.compiled.declaration.observables
    require_as_it_is(shared, seen, observables)
    if isinstance(data, np.ndarray) and len(observables) > 1:
        warn(
            "pm.Data keeps no column names, so its columns are taken to be "
            f"{listing(observables)}. To have that checked, name them in its dims."
        )
    if dropped := [name for name in ("nobs", "prefilter") if function.sample.options[name]]:
        warn(f"{listing(dropped)} will not apply to data from pm.set_data. Prepare those yourself.")


def _warn_of_unused_priors(pymc_model: Any, function: ModelLikelihood, entries: list[Any]) -> None:
    model, used = function.compiled, set(ancestors(entries))
    forgotten = [
        rv.name
        for rv in pymc_model.free_RVs
        if rv.name in model.estimated
        and model.inputs.slots[rv.name] not in function.positions
        and rv not in used
    ]
    if forgotten and not pymc_model.observed_RVs:
        warn(
            f"The PyMC variables {listing(forgotten)} are not in params, so {model.name} keeps its "
            "calibration for them. Pass them in params to estimate them."
        )


def _recorded(pymc_model: Any, name: str, entries: dict[str, Any], dim: str | None) -> list[Any]:
    """The entries, each a named variable: else the draws would not show what the model was given.

    Among several DSGE variables a bare name does not say whose it is, so all are recorded.
    """
    others = [rv for rv in pymc_model.basic_RVs if _is_dsge(rv)]
    for other in others:
        theta = theta_of(other)
        for k, key in enumerate(other.owner.op.function.parameters):
            dated = split_name(key)
            in_vector = dated and f"{other.name}.scale[{dated.subject}]" in pymc_model.named_vars
            if not in_vector and (label := f"{other.name}.{key}") not in pymc_model.named_vars:
                with pymc_model.root:
                    own_dims = pymc_model.named_vars_to_dims[other.name][:-2]
                    varies = theta.ndim > 1 and not theta.type.broadcastable[0]
                    entry = theta[..., k] if varies else theta.ravel()[k]
                    pm.Deterministic(label, entry, dims=own_dims if varies else None)
    return [
        entry
        if entry.name == pymc_model.name_for(key) and not others
        else pm.Deterministic(f"{name}.{key}", entry, dims=dim if entry.ndim else None)
        for key, entry in entries.items()
    ]


def _is_dsge(rv: Any) -> bool:
    return isinstance(op := rv.owner.op, SampleRV) and isinstance(op.function, ModelLikelihood)
