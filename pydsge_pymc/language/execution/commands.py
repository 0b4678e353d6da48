"""What each of Dynare's statements does to the calibration."""

import math

import numpy as np

from pydsge_pymc.errors import listing, warn
from pydsge_pymc.expressions.graph import Graph
from pydsge_pymc.language.arithmetic import matlab_value, scalar
from pydsge_pymc.language.blocks.measurement import read_initial_state, read_trends
from pydsge_pymc.language.blocks.steady_state_model import SteadyBlock
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.execution.estimations import Estimations
from pydsge_pymc.language.execution.simulation import Simulator, record_dynasave, record_simulation
from pydsge_pymc.language.execution.steady import record_steady_state
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.steady_file.reading import SteadyFileReader
from pydsge_pymc.language.symbols import DETERMINISTIC, PARAMETER, SHOCK, VARIABLE
from pydsge_pymc.language.syntax import keywords
from pydsge_pymc.language.syntax.parser import Syntax, parse
from pydsge_pymc.language.syntax.statements import (
    ASSIGNMENT,
    COVARIANCE,
    Statement,
    command_options,
)
from pydsge_pymc.language.workspace import Unknown, Value

# These set no value that could be marked as unknown, where we cannot tell whether they run.
_ALWAYS_FOLLOWED = ("data", "set_time", "filter_initial_state", "observation_trends")


class Commands:
    def __init__(
        self,
        state: Calibration,
        graph: Graph,
        steady: SteadyBlock | SteadyFileReader,
        simulate: Simulator | None = None,
    ) -> None:
        self.state = state
        self.workspace = state.workspace
        self.symbols = state.workspace.symbols
        self.graph = graph
        self.steady = steady
        self.simulate = simulate
        self.homotopy: dict[str, Value] = {}
        self.rule_parameters: list[str] = []
        self.estimations = Estimations(state)

    def run(self, statement: Statement) -> None:
        keyword, head, state = statement.keyword, statement.head, self.state
        if keyword in _ALWAYS_FOLLOWED and (doubt := self.workspace.condition):
            state.remarks.append(
                f"{head.place}: this {keyword} is followed, although whether it runs depends on "
                f"{doubt.place}, which we cannot decide. Remove it, or that condition."
            )
        if keyword == ASSIGNMENT:
            self._assign(head)
        elif keyword in ("initval", "endval"):
            if "learnt_in" not in command_options(head):
                self._set_levels(statement)
        elif keyword == "shocks":
            state.paths.read_shocks(statement, self.workspace)
            state.shocks.read(statement, self.workspace)
        elif keyword == "heteroskedastic_shocks":
            state.scaled = state.scaled.after(statement, self.workspace)
        elif keyword == "mshocks":
            state.paths.read_shocks(statement, self.workspace)
        elif keyword == "histval":
            state.paths.read_history(statement, self.workspace)
        elif keyword in ("histval_file", "smoother2histval"):
            what = f"'{keyword}' sets the start of a forecast, which is not supported"
            state.paths.history_fault = f"{head.place}: {what}. Write the values in histval."
        elif keyword.startswith("estimated_params"):
            state.estimated.read(statement, self.workspace)
        elif keyword == "observation_trends":
            read_trends(statement, self.graph, state)
        elif keyword == "filter_initial_state":
            read_initial_state(statement, self.graph, state)
        elif keyword == "homotopy_setup":
            self._read_homotopy(statement)
        elif keyword in ("steady", "check", "stoch_simul"):
            self._solve(keyword, head)
        elif keyword == "estimation":
            self.estimations.start(head)
        elif keyword == "data":
            written = command_options(head).items()
            state.options.data.update({name: (value, head.place) for name, value in written})
        elif keyword == "set_time":
            state.options.read(keyword, head.text.strip("() \n"), head.place)
        elif keyword == "unit_root_vars":
            state.options.read("diffuse_filter", "", head.place)
        elif keyword in keywords.LIKELIHOOD_BLOCKS:
            state.options.refuse(keyword, head.place, f"the file has a {keyword} block")
        elif keyword == "prior":
            state.priors.read(head, self.workspace)
        elif keyword == "identification" or keyword in keywords.MOVES_ESTIMATED:
            self._move_estimated(keyword, head)
        elif keyword == "dynasave":
            record_dynasave(head, state)
        elif keyword == "osr_params":
            self.rule_parameters = head.text.replace(",", " ").split()
        elif keyword == "osr":
            cause = Unknown(head.place, "'osr' optimises a policy rule, which we do not do")
            for name in self.workspace.parameters.keys() & self.rule_parameters:
                self.workspace.set_parameter(name, cause)
        elif keyword == COVARIANCE:
            self._read_covariance(head)

    def finish_simulation(self, code: Passage) -> None:
        """What `stoch_simul` leaves behind, once the model has been noted as it found it."""
        record_simulation(code, self.state, self.simulate)
        record_steady_state(code, self.state, self.graph, self.steady)

    def _assignment(self, row: Passage) -> tuple[str, Syntax]:
        targets, expression = parse(row, "assignment").children
        if len(targets.children) > 1:
            raise row.error("syntax error: set one name at a time.")
        kinds = (VARIABLE, SHOCK, DETERMINISTIC, PARAMETER)
        return self.symbols.require(targets.children[0], row, *kinds), expression

    def _assign(self, row: Passage) -> None:
        name, expression = self._assignment(row)
        value = scalar(expression, row, self.workspace)
        if name in self.workspace.parameters:
            self.workspace.set_parameter(name, value)
            self.state.shadowed.pop(name, None)
        else:
            warn(
                f"{row.place}: '{name}' is not a parameter, so this line does not change the "
                "model. A steady-state value belongs in initval or steady_state_model."
            )
        self.workspace.set_matlab_variable(name, value)

    def _set_levels(self, block: Statement) -> None:
        workspace = self.workspace
        for row in block.rows:
            name, expression = self._assignment(row)
            value = scalar(expression, row, workspace)
            if isinstance(value, Unknown) and self.symbols.kinds[name] == VARIABLE:
                # For a guess, the guesses behind a steady state do in its place.
                solved, workspace.solved = workspace.solved, {}
                value = scalar(expression, row, workspace)
                workspace.solved = solved
            if name in workspace.parameters:
                raise row.error(f"'{name}' is a parameter. Set it outside {block.keyword}.")
            workspace.set_level(name, value)

    def _solve(self, keyword: str, head: Passage) -> None:
        options, state = command_options(head), self.state
        state.periods = options.get("periods", state.periods)
        state.check_steady_state &= "nocheck" not in options
        if "partial_information" in options:
            raise head.error("the option partial_information is not supported. Remove it.")
        # Dynare's options outlast their command.
        for name in options.keys() & {"qz_criterium", "loglinear"}:
            state.options.read(name, options[name], head.place)
        if keyword == "steady" and options.get("homotopy_mode") != "0":
            for name, value in self.homotopy.items():
                if name in self.workspace.parameters:
                    self.workspace.set_parameter(name, value)
                else:
                    self.workspace.set_level(name, value)
        if keyword == "steady":
            record_steady_state(head, state, self.graph, self.steady)

    def _move_estimated(self, keyword: str, head: Passage) -> None:
        """These commands leave what is estimated at the last point that they looked at."""
        state, workspace = self.state, self.workspace
        point = command_options(head).get("parameter_set", "prior_mean").lower()
        rows = [row for row in state.estimated.rows.values() if row.name not in workspace.given]
        if not rows or (point == "calibration" and rows[0].shape):
            return
        known = keyword == "identification" and (point == "prior_mean" or not rows[0].shape)
        workspace.reads = set()
        moved = Unknown(head.place, f"'{keyword}' leaves estimated parameters where it last looked")
        for row in rows:
            centre = (row.p3 + row.p4) / 2 if math.isnan(row.mean) else row.mean
            value = (centre if row.shape else row.start) if known else moved
            if row.name in workspace.parameters:
                workspace.set_parameter(row.name, value)
            elif row.name in state.estimated.pairs:
                state.shocks.link(state.estimated.pairs[row.name], value, head, scaled=True)
            else:
                state.shocks.stderrs[row.name.removeprefix("stderr_")] = value
        state.shocks.rescale_correlations()
        if known:
            state.remarks.append(
                f"{head.place}: as in Dynare, '{keyword}' leaves {listing(r.name for r in rows)} "
                "at their prior means or starting values. Remove it to keep their calibration."
            )
        else:
            self.estimations.moved.append(moved)

    def _read_covariance(self, code: Passage) -> None:
        """`Sigma_e = [...]`, the upper or the lower triangle of the shocks' covariance."""
        names = self.symbols.named(SHOCK)
        texts = code.text.partition("[")[2].rpartition("]")[0].replace("\n", " ").split(";")
        rows = [matlab_value(f"[{text}]", code, self.workspace) for text in texts if text.strip()]
        if unknown := next((row for row in rows if isinstance(row, Unknown)), None):
            self.state.shocks.stderrs.update(dict.fromkeys(names, unknown))
            return
        lengths, rising = [np.size(row) for row in rows], list(range(1, len(names) + 1))
        if lengths not in (rising, rising[::-1], [len(names)] * len(names)):
            raise code.error(f"Sigma_e must be a triangle of {len(names)} rows. Or use 'shocks'.")
        for i, row in enumerate(rows):
            first = len(names) - lengths[i] if lengths != rising else 0
            for j, value in enumerate(np.ravel(row).astype(float).tolist(), first):
                self.state.shocks.set_entry(names, i, j, value, code)

    def _read_homotopy(self, block: Statement) -> None:
        self.homotopy = {}
        for row in block.rows:
            subject, *ends = parse(row, "fields_row").children
            name = self.symbols.require(subject.children[0], row, PARAMETER, SHOCK, DETERMINISTIC)
            if len(ends) not in (1, 2) or ends[-1] is None:
                raise row.error("write a homotopy row as 'name, [start,] end'.")
            self.homotopy[name] = scalar(ends[-1], row, self.workspace)
