"""`M_`, `oo_` and `options_`: shown to each MATLAB statement, and read back after it."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np

from pydsge_pymc.language.arithmetic import real_numbers
from pydsge_pymc.language.dynare_functions import STRUCTURES, described, partly_known
from pydsge_pymc.language.execution import options
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.execution.fields import (
    Lazy,
    covariance_matrix,
    level_vector,
    parameter_vector,
)
from pydsge_pymc.language.symbols import DETERMINISTIC, SHOCK, VARIABLE
from pydsge_pymc.language.workspace import Unknown, Value, for_machine
from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.files.stored import Stored
from pydsge_pymc.matlab.values import (
    OTHER_FIELDS,
    grid_of,
    is_number,
    objects,
    settled,
    size_of,
    texts,
)

_LEVELS = {"steady_state": VARIABLE, "exo_steady_state": SHOCK}
_LEVELS["exo_det_steady_state"] = DETERMINISTIC
_OF_LIKELIHOOD = ("H", "Correlation_matrix", "Correlation_matrix_ME", "heteroskedastic_shocks")
_DEFAULTS = {"harvey_scale_factor": 10}
_SHAPE = re.compile(r"lead_lag_incidence|\w+_nbr|maximum_\w+")
_PATHS = re.compile(r"\w+_histval|det_shocks|exo_det_simul")
_SETS_MODEL = re.compile(
    r"\b(?:evalin|assignin|set_param_value|set_shock_stderr_value)\b"
    r"|\bM_\.(?:params|Sigma_e|H)\b[^=;\n]{0,200}=(?!=)|\bM_\s*=(?!=)"
)
_RUNS_TEXT = re.compile(r"\b(?:eval|feval|evalc)\b")
_WRITES_FILE = re.compile(r"\b(?:save|csvwrite|dlmwrite|xlswrite|writetable|writematrix)\b")


class Structures:
    """`option_words` are those in Dynare's commands, which may set fields of `options_`."""

    def __init__(self, state: Calibration, name: str, option_words: Collection[str]) -> None:
        self.state, self.workspace, self.option_words = state, state.workspace, option_words
        symbols = self.workspace.symbols
        self.names = {kind: symbols.named(kind) for kind in (VARIABLE, SHOCK, DETERMINISTIC)}
        # With the fields of its own that the code adds.
        self.kept = {each: partly_known(each) for each in STRUCTURES}
        self.kept["M_"] = described(symbols, name)
        self.kept["options_"] |= dict.fromkeys(
            ("ramsey_policy", "discretionary_policy", "debug"), 0.0
        )
        self.workspace.machine.globals.update(self.kept)

    @contextmanager
    def around(self) -> Iterator[None]:
        workspace, machine = self.workspace, self.workspace.machine
        machine.globals.update(self._shown())
        before, written = machine.globals.copy(), machine.written.copy()
        machine.project.asked.clear()
        try:
            yield
        except MatlabError as fault:
            if fault.has_interrupted:
                self._note_unfinished(Unknown.from_code(workspace.code, fault))
            raise
        finally:
            for name in STRUCTURES:
                if machine.globals[name] is not before[name]:
                    self._take(name, before[name], machine.globals[name])
            for now, old in ((machine.globals, before), (machine.written, written)):
                changed = [name for name in now if now[name] is not old.get(name)]
                now.update(dict.fromkeys(changed * bool(workspace.condition), self._doubt()))
            machine.globals.update(self.kept)

    def _doubt(self) -> Value:
        return for_machine(self.workspace.condition)

    def _note_unfinished(self, cause: Unknown) -> None:
        """What a function did not get to can reach the model only through global variables."""
        workspace, project = self.workspace, self.workspace.machine.project
        files = workspace.machine.reachable(project.asked)
        code = "\n".join(
            [workspace.code.text, *(re.sub("%.*", "", project.code[f]) for f in files)]
        )
        if _WRITES_FILE.search(code):
            self.state.remarks.append(
                f"{cause.place}: {cause.cause}. It would have written files, and any of them that "
                "is read later is taken from the disk as it is. Check that it is up to date."
            )
        open_to_text = code if "global" in code else workspace.code.text
        if _SETS_MODEL.search(code) or _RUNS_TEXT.search(open_to_text):
            workspace.invalidate_matlab_variables(cause)
            self.state.invalidate(cause)
        elif "global" in code and not workspace.given:
            workspace.invalidate_globals(cause)

    def _shown(self) -> dict[str, Value]:
        workspace, shocks, kept = self.workspace, self.state.shocks, self.kept
        params = partial(parameter_vector, workspace, workspace.parameters.copy())
        sizes = partial(
            covariance_matrix, self.names[SHOCK], shocks.stderrs.copy(), shocks.links.copy()
        )
        levels = workspace.levels | workspace.solved
        vectors = {
            f: Lazy(partial(level_vector, self.names[kind], levels)) for f, kind in _LEVELS.items()
        }
        honoured = self.state.options.honoured.items()
        numbers = {name: float(x) for name, x in honoured if isinstance(x, int | float)}
        return kept | {
            "M_": kept["M_"] | {"params": Lazy(params), "Sigma_e": Lazy(sizes)},
            "oo_": kept["oo_"] | vectors | dict(self.state.simulation),
            "options_": kept["options_"] | numbers,
        }

    def _take(self, name: str, old: Mapping[str, Value], whole: Value) -> None:
        state, code = self.state, self.workspace.code
        new = self.workspace.known(whole)
        is_loaded = isinstance(whole, Stored) or (isinstance(new, dict) and OTHER_FIELDS not in new)
        if name in ("estim_params_", "bayestopt_") or not isinstance(new, dict):
            if name == "M_":
                state.invalidate(new if isinstance(new, Unknown) else Unknown.from_code(code))
            elif name != "oo_" and not is_loaded:
                state.options.refuse(
                    name, code.place, f"'{code.excerpt()}' sets {name} from MATLAB"
                )
            return
        if name == "M_" and is_loaded and not self._is_same_model(old, new):
            state.invalidate(Unknown(code.place, f"'{code.excerpt()}' sets M_ of another model"))
            return
        for field, value in new.items():
            is_taken = value is old.get(field) or self._take_field(name, field, value, old)
            if not is_taken and not is_loaded:
                self._keep(name, field, value)

    def _is_same_model(self, old: Mapping[str, Value], new: Mapping[str, Value]) -> bool:
        try:
            lists = (old["param_names"], old["exo_names"], new["param_names"], new["exo_names"])
            names = [[name.strip() for name in texts(settled(each))] for each in lists]
        except (KeyError, MatlabError):
            return False
        return names[:2] == names[2:]

    def _take_field(self, name: str, field: str, value: Value, old: Mapping[str, Value]) -> bool:
        workspace, state = self.workspace, self.state
        if (name, field) == ("M_", "params"):
            names = [*workspace.parameters]
            for k, number in self._changes(old[field], value, workspace.invalidate_parameters):
                if workspace.machine.project.asked:  # a script has noted the inputs line by line
                    workspace.reads = set(workspace.inputs.get(names[k], ()))
                workspace.set_parameter(names[k], number)
        elif (name, field) == ("M_", "Sigma_e"):
            shocks = self.names[SHOCK]
            lose = partial(state.shocks.invalidate, shocks, workspace=workspace)
            for k, number in self._changes(old[field], value, lose):
                state.shocks.set_entry(shocks, *divmod(k, len(shocks)), number, workspace.code)
        elif name == "oo_" and field in _LEVELS:
            names = [*self.names[_LEVELS[field]]]
            for k, number in self._changes(old[field], value, None):
                workspace.set_level(names[k], number)
        elif name == "options_":
            return self._take_option(field.lower(), value)
        else:
            return False
        return True

    def _changes(
        self, old: Lazy, new: Value, lose: Callable[[Unknown], None] | None
    ) -> Iterator[tuple[int, float | Unknown]]:
        """The elements that differ. `lose` is told if the whole is unknown."""
        workspace, before = self.workspace, grid_of(old.get()).ravel(order="F").tolist()
        whole = workspace.known(new) if len(before) != 1 or isinstance(new, Stored) else new
        # A steady state may have auxiliary variables at its end.
        fits = size_of(whole) == len(before) or (lose is None and size_of(whole) > len(before))
        if isinstance(whole, Unknown) or not fits or not (is_number(whole) or len(before) == 1):
            cause = whole if isinstance(whole, Unknown) else Unknown.from_code(workspace.code)
            if lose:
                return lose(cause)
            whole = objects([for_machine(cause)] * len(before))
        after = whole.ravel(order="F").tolist() if isinstance(whole, np.ndarray) else [whole]
        for k, (was, now) in enumerate(zip(before, after)):
            if now is not was and not (isinstance(now, float) and now == was):
                number = self._number(now)
                self.state.used_matlab |= not isinstance(number, Unknown)
                yield k, number
        return None

    def _number(self, value: Value) -> float | Unknown:
        try:
            return self.workspace.condition or real_numbers(settled(value))
        except MatlabError as fault:
            return self.workspace.unknown(fault)

    def _keep(self, name: str, field: str, value: Value) -> None:
        state, code = self.state, self.workspace.code
        if name == "M_" and field in _OF_LIKELIHOOD:
            what = f"'{code.excerpt()}' sets M_.{field} from MATLAB"
            state.options.refuse(f"M_.{field}", code.place, what)
        elif name == "M_" and _SHAPE.fullmatch(field):
            state.invalidate(Unknown.from_code(code))
        elif name == "oo_" and field in state.simulation:
            state.simulation = {**state.simulation, field: self._doubt() or value}
        elif _PATHS.fullmatch(field):
            cause = Unknown.from_code(code).refusal("a forecast", "Use histval or shocks.")
            state.paths.path_fault = str(cause)
        elif name == "M_" or (name == "options_" and field not in self.option_words):
            self.kept[name] = {**self.kept[name], field: self._doubt() or value}

    def _take_option(self, name: str, written: Value) -> bool:
        state, code = self.state, self.workspace.code
        if name not in {*options.HONOURED, *options.REFUSED, "kalman_algo", "steadystate"}:
            return False
        value = self.workspace.condition or self.workspace.known(written)
        value = float(value) if isinstance(value, bool) else value
        if name == "steadystate":
            nocheck = (
                self.workspace.known(value.get("nocheck")) if isinstance(value, dict) else None
            )
            if isinstance(nocheck, float | bool):
                state.check_steady_state, state.used_matlab = not nocheck, True
            return True
        if name in options.REFUSED and isinstance(value, float) and value == _DEFAULTS.get(name, 0):
            state.options.refused.pop(name, None)
        elif not size_of(value) or (isinstance(value, float) and math.isnan(value)):
            state.options.honoured.pop(name, None)
        elif isinstance(value, float | str):
            state.options.read(
                name, value if isinstance(value, str) else f"{value:.17g}", code.place
            )
        elif isinstance(value, np.ndarray) and value.dtype == float:
            state.options.read(name, f"[{' '.join(f'{x:.17g}' for x in value.flat)}]", code.place)
        else:
            why = f"{value.cause}, and it" if isinstance(value, Unknown) else f"'{code.excerpt()}'"
            state.options.refused[name] = (
                f"{code.place}: {why} sets options_.{name}. Write the value in the file."
            )
            return True
        state.used_matlab = True
        return True
