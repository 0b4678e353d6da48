"""From a file or text to a Model."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pydsge_pymc.aliases import FilePath, MacroValue, Names, Params, SteadyStateFunction
from pydsge_pymc.bundled import bundled
from pydsge_pymc.errors import DSGEWarning, ModelError, listing, suggestion, whole_number
from pydsge_pymc.language.declaration import Beside, Declaration
from pydsge_pymc.language.reader import (
    parse_declaration,
    read_declaration,
    reread_declaration,
)
from pydsge_pymc.model.compiled import CompiledModel
from pydsge_pymc.model.inputs import as_numbers
from pydsge_pymc.model.model import Model, as_estimated
from pydsge_pymc.model.own_data import Remade
from pydsge_pymc.model.solution.state_space import StateSpace

SteadyState = Params | SteadyStateFunction | None
Sunspots = Mapping[str, str] | Names | None


def load_model(
    name_or_path: FilePath,
    *,
    defines: Mapping[str, MacroValue] | None = None,
    parameters: Params | None = None,
    steady_state: SteadyState = None,
    sunspots: Sunspots = None,
    estimation: int | None = None,
) -> Model:
    """Read a bundled model, or a Dynare .mod file.

    `defines` sets macro variables. `parameters` replaces values in the file, or supplies those
    that came from MATLAB. `steady_state` gives guesses by variable, or is a function from the
    parameters to steady values and any parameters that they imply. It replaces any steady-state
    file. `sunspots` allows indeterminacy: it lists the variables whose forecast errors sunspots
    drive, or maps each to the name of its shock. `estimation` chooses one of several such
    commands, counted from 1; the default is the first.
    """
    numbers = as_numbers({} if parameters is None else parameters)
    chosen = None if estimation is None else whole_number("estimation", estimation)
    path = _find(name_or_path)
    declaration = read_declaration(
        path,
        defines=defines,
        parameters=numbers,
        estimation=chosen,
        runs_steady_code=steady_state is None,
    )
    return _build(declaration, numbers, steady_state, sunspots, chosen or 1)


def parse_model(
    text: str,
    *,
    name: str = "model",
    defines: Mapping[str, MacroValue] | None = None,
    parameters: Params | None = None,
    steady_state: SteadyState = None,
    sunspots: Sunspots = None,
    estimation: int | None = None,
) -> Model:
    """Read a model from .mod text. The other arguments are those of `load_model`."""
    if not isinstance(text, str):
        raise ModelError("parse_model takes the text of a .mod file. For a path, use load_model.")
    numbers = as_numbers({} if parameters is None else parameters)
    chosen = None if estimation is None else whole_number("estimation", estimation)
    declaration = parse_declaration(
        text,
        name=name,
        defines=defines,
        parameters=numbers,
        estimation=chosen,
        runs_steady_code=steady_state is None,
    )
    return _build(declaration, numbers, steady_state, sunspots, chosen or 1)


def rebuild_model(
    text: str,
    name: str,
    beside: Beside,
    arguments: Mapping[str, Any],
    function: SteadyStateFunction | None,
) -> Model:
    """A fit's model again, from its specification. Its notices were given the first time."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DSGEWarning)
        numbers = as_numbers(arguments["parameters"])
        chosen: int | None = whole_number("estimation", arguments.get("estimation", 1))
        declaration = reread_declaration(text, name, beside, numbers, chosen or 1)
        if "estimation" not in arguments and (older := _by_older_rules(declaration)):
            declaration, chosen = older, None
        steady_state = arguments["steady_state"] if function is None else function
        model = _build(declaration, numbers, steady_state, arguments.get("sunspots"), chosen)
        return as_estimated(model)


def _by_older_rules(d: Declaration) -> Declaration | None:
    """The model as releases without the argument `estimation` read it, if that is another.

    They estimated it as it stood at the first stoch_simul, and took no dates from the file.
    """
    if not (d.simulated or d.dates or "trend_start" in d.options):
        return None
    options = {name: value for name, value in d.options.items() if name != "trend_start"}
    return replace(d.simulated or d, options=options, dates={})


def _find(name_or_path: FilePath) -> Path:
    if not isinstance(name_or_path, str | os.PathLike):
        raise ModelError(f"load_model takes a name or a path, not a {type(name_or_path).__name__}.")
    name, models = os.fspath(name_or_path), bundled(".mod")
    if name in models and isinstance(name_or_path, str):
        return models[name]
    if "\n" in name or ";" in name[-2:]:
        raise ModelError("load_model takes a name or a path. For the text of one, use parse_model.")
    for path in (os.path.expanduser(name), os.path.expanduser(name) + ".mod"):  # noqa: PTH111
        if os.path.isfile(path):  # noqa: PTH113 - unlike Path.is_file, it never raises
            return Path(path)
    raise ModelError(
        f"There is no model file '{name}'. The bundled models are {listing(models)}."
        + suggestion(name, models)
    )


def _build(
    d: Declaration,
    parameters: dict[str, float],
    steady_state: SteadyState,
    sunspots: Sunspots,
    estimation: int | None,
) -> Model:
    fault = d.steady_state_fault or (d.simulated and d.simulated.steady_state_fault)
    if fault and steady_state is None:
        raise ModelError(
            f"{fault}, and the steady state of {d.name} depends on it. Pass load_model(..., "
            "steady_state=...) a Python function of the parameters, or the values by name ({} to "
            "search from initval)."
        )
    if not (steady_state is None or callable(steady_state) or hasattr(steady_state, "items")):
        raise ModelError("steady_state must be a Python function, or a mapping of names to values.")
    function = steady_state if callable(steady_state) else None
    given = {} if steady_state is None or callable(steady_state) else as_numbers(steady_state)
    known = [*d.variables, *d.parameters]
    if unknown := [name for name in given if name not in known]:
        name = unknown[0]
        raise ModelError(
            f"steady_state: {d.name} has no variable '{name}'.{suggestion(name, known)}"
        )
    guesses = {name: value for name, value in given.items() if name in d.variables}
    implied = {name: value for name, value in given.items() if name in d.parameters}
    pairs = _sunspot_shocks(d, sunspots)

    solve = partial(_solved, steady_state=function or given, sunspots=pairs)

    def completed(d: Declaration) -> Declaration:
        return replace(
            d,
            initial_values={**d.initial_values, **guesses},
            parameters={**d.parameters, **implied},
            shocks=(*d.shocks, *(shock for shock in pairs.values() if shock not in d.shocks)),
            simulated=d.simulated and completed(d.simulated),
            own_data={
                file: own._replace(make=Remade(own.make, solve)) for file, own in d.own_data.items()
            },
        )

    arguments: dict[str, Any] = {"parameters": parameters, "steady_state": given, "sunspots": pairs}
    if estimation is not None:
        arguments["estimation"] = estimation
    return Model(CompiledModel(completed(d), arguments, function))


def _solved(d: Declaration, steady_state: SteadyState, sunspots: Sunspots) -> StateSpace:
    d = replace(d, taken_at_simulation=True)
    solver = _build(d, {}, steady_state, sunspots, None).compiled.file_solver
    return solver.solve(np.empty(0, np.int64), np.empty(0))


def _sunspot_shocks(d: Declaration, sunspots: Sunspots) -> dict[str, str]:
    if not sunspots:
        return {}
    names = [sunspots] if isinstance(sunspots, str) else sunspots
    pairs = dict(names) if isinstance(names, Mapping) else {n: f"sunspot_{n}" for n in names}
    sides = [side for equation in d.equations for side in equation[:2]]
    symbols = d.graph.symbols_in([*sides, *d.auxiliaries.values()])
    forward = [name for name in d.variables if any(s.name == name and s.shift > 0 for s in symbols)]
    taken = {*d.variables, *d.parameters, *(symbol.name for symbol in symbols)}
    for name, shock in pairs.items():
        if name not in forward:
            raise ModelError(
                f"A sunspot drives the forecast error of a variable that appears with a lead, and "
                f"'{name}' does not. In {d.name} choose among {listing(forward)}."
            )
        if shock in taken or not str(shock).isidentifier():
            raise ModelError(
                f"The sunspot shock of '{name}' cannot be called '{shock}'. Use a new name, or a "
                "varexo that appears in no equation."
            )
        taken.add(shock)
    return pairs
