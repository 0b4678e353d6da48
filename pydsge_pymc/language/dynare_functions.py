"""The MATLAB functions of Dynare's that a project's code calls, and its description of a model."""

from pydsge_pymc.errors import suggestion
from pydsge_pymc.language.symbols import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE, Symbols
from pydsge_pymc.matlab.errors import MatlabError, Raised
from pydsge_pymc.matlab.evaluator import field_of
from pydsge_pymc.matlab.indexing import assign, select
from pydsge_pymc.matlab.library.call import Builtin, Call, takes_unknowns
from pydsge_pymc.matlab.library.loading import file_named
from pydsge_pymc.matlab.library.strings import counted_texts
from pydsge_pymc.matlab.operators import binary, transposed
from pydsge_pymc.matlab.values import (
    EMPTY,
    OTHER_FIELDS,
    Cell,
    Opaque,
    Value,
    settled,
    size_of,
    text,
)

# Dynare's global variables.
STRUCTURES = ("M_", "oo_", "options_", "estim_params_", "bayestopt_")
_LISTS = {"endo": VARIABLE, "exo": SHOCK, "exo_det": DETERMINISTIC, "param": PARAMETER}


class Undeclared(Raised):
    """Code names a parameter or shock that the model does not have."""


def partly_known(name: str, **fields: Value) -> dict[str, Value]:
    return {**fields, OTHER_FIELDS: Opaque(MatlabError(f"we do not know this part of {name}"))}


def described(symbols: Symbols, name: str) -> dict[str, Value]:
    """The fields of `M_` that no statement changes. There are no auxiliary variables."""
    fields = partly_known("M_", fname=name, dname=name)
    for prefix, kind in _LISTS.items():
        names = symbols.named(kind)
        fields |= {f"{prefix}_names": Cell.column(names), f"{prefix}_nbr": float(len(names))}
        for kind_of_name, given in (("long", symbols.long_names), ("tex", symbols.tex_names)):
            fields[f"{prefix}_names_{kind_of_name}"] = Cell.column([given.get(x, x) for x in names])
    return {**fields, "orig_endo_nbr": fields["endo_nbr"], "aux_vars": EMPTY}


def _field(call: Call, name: str) -> Value:
    return settled(field_of(settled(call.machine.globals["M_"]), name))


def _set_field(call: Call, name: str, subscripts: list[float], value: Value) -> None:
    new = assign(call.rules, _field(call, name), subscripts, value)
    call.machine.globals["M_"] = {**settled(call.machine.globals["M_"]), name: new}


def _position(call: Call, field: str, name: Value) -> float:
    names = [each.strip() for each in counted_texts(call, _field(call, field))]
    if (word := text(settled(name)).strip()) not in names:
        kind = {"param_names": "parameter", "exo_names": "shock"}.get(field, "variable")
        nearest = suggestion(word, names) or " Check its spelling."
        raise Undeclared(f"'{word}' is not declared as a {kind}.{nearest}")
    return names.index(word) + 1.0


def _one_number(call: Call, value: Value) -> Value:
    try:
        if size_of(number := settled(value)) != 1 or isinstance(number, str | Cell | dict):
            raise MatlabError("a single number is needed here")
    except MatlabError as fault:
        return call.machine.deferred(fault)
    return number


def _get_param_by_name(call: Call, name: Value) -> Value:
    return select(call.rules, _field(call, "params"), [_position(call, "param_names", name)])


@takes_unknowns
def _set_param_value(call: Call, name: Value, value: Value) -> None:
    number = _one_number(call, value)
    _set_field(call, "params", [_position(call, "param_names", name)], number)
    call.machine.stack[0].set(text(settled(name)).strip(), number)


def _get_shock_stderr_by_name(call: Call, name: Value) -> Value:
    variance = select(call.rules, _field(call, "Sigma_e"), [_position(call, "exo_names", name)] * 2)
    return binary(call.rules, "^", settled(variance), 0.5)


@takes_unknowns
def _set_shock_stderr_value(call: Call, name: Value, value: Value) -> None:
    size = _one_number(call, value)
    variance = size if isinstance(size, Opaque) else binary(call.rules, "*", size, size)
    _set_field(call, "Sigma_e", [_position(call, "exo_names", name)] * 2, variance)


def _set_dynare_seed(call: Call, *words: Value) -> None:
    if call.machine.rng:
        seed = words[-1] if words and isinstance(words[-1], float) else 0
        call.machine.rng.reseed(int(seed))


def _simulated_series(call: Call, names: Value) -> dict[str, Value]:
    chosen = counted_texts(
        call, settled(names) if size_of(settled(names)) else _field(call, "endo_names")
    )
    paths = settled(field_of(settled(call.machine.globals["oo_"]), "endo_simul"))
    rows = {name.strip(): _position(call, "endo_names", name) for name in chosen}
    return {
        name: transposed(call.rules, select(call.rules, paths, [row, slice(None)]))
        for name, row in rows.items()
    }


def _series_writer(*extensions: str) -> Builtin:
    @takes_unknowns
    def apply(call: Call, name: Value, names: Value = EMPTY, *_: Value) -> None:
        file = file_named(call, settled(name)).lower()
        try:
            series: Value = _simulated_series(call, names)
        except MatlabError as fault:
            series = Opaque(fault)
        for extension in ("",) if file.endswith((".m", ".mat")) else extensions:
            call.machine.written[file + extension] = series

    return apply


DYNARE_FUNCTIONS: dict[str, Builtin] = {
    "set_dynare_seed": _set_dynare_seed,
    "datatomfile": _series_writer(".m"),
    "dynasave": _series_writer(".mat", ""),
    "get_param_by_name": _get_param_by_name,
    "set_param_value": _set_param_value,
    "get_shock_stderr_by_name": _get_shock_stderr_by_name,
    "set_shock_stderr_value": _set_shock_stderr_value,
}
