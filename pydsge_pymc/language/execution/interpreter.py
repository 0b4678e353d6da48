"""Follow a file's statements in order, and keep its state at the commands that matter."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice

from pydsge_pymc.errors import DSGEError, DSGEWarning
from pydsge_pymc.language.arithmetic import attempt
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.execution.commands import Commands
from pydsge_pymc.language.execution.native import Outcome, run_matlab
from pydsge_pymc.language.execution.steady import record_parameters
from pydsge_pymc.language.execution.stops import Stops
from pydsge_pymc.language.limits import MOST_MATLAB_STEPS
from pydsge_pymc.language.source import Passage, Place
from pydsge_pymc.language.syntax.control_flow import Branch, Step, matlab_places, nest
from pydsge_pymc.language.syntax.keywords import MOVES_ESTIMATED
from pydsge_pymc.language.syntax.statements import MATLAB, Statement
from pydsge_pymc.language.workspace import Unknown, Value, for_machine
from pydsge_pymc.matlab.parsing.statements import parse_expression

_DYNARE_CALL = re.compile(r"(?:[^='\"]*=\s*)?(stoch_simul|steady|check|resid)\s*(?:\(.*)?", re.S)
_FOR_ESTIMATION = (
    *("estimat", "observation_trends", "filter_initial_state", "prior"),
    "heteroskedastic_shocks",
)
# Once the model is taken, the file is followed only as far as the last of these.
_WANTED_LATER = (
    *("estimation", "calib_smoother", "forecast", "heteroskedastic_shocks"),
    *("histval", "histval_file", "smoother2histval", "mshocks"),
)
_MOST_LATER_STEPS = 2_000


class _Jump(Exception):
    """Leave the statements at hand, for `break`, `continue` or `return`."""

    def __init__(self, word: str) -> None:
        self.word = word


class _Caught(Exception):
    """Leave the statements at hand, for those after `catch`."""


class Interpreter:
    """Runs both branches of an `if` that it cannot decide, and makes all that they set unknown."""

    def __init__(self, state: Calibration, commands: Commands, estimation: int = 1) -> None:
        self.state = state
        self.commands = commands
        self.workspace = state.workspace
        self.estimation = estimation  # the one to take, counted from one
        self.stops = Stops()
        # The state that has the estimation's blocks: at that command, or else at the end.
        self.taken: Calibration | None = None
        self._evaluated: set[Place] = set()
        self.passed_over: set[Place] = set()
        self._failures: list[Place] = []
        self._failures_at_try: int | None = None
        self._steps, self._most_steps = 0, MOST_MATLAB_STEPS
        self._wanted_later = True
        self._afterwards = ExitStack()
        self._has_estimation = self._estimates = self._solves_later = False
        self._uncertain_jump: Unknown | None = None

    def run(self, statements: Sequence[Statement]) -> None:
        self._has_estimation = any(each.keyword.startswith(_FOR_ESTIMATION) for each in statements)
        commands = sum(each.keyword == "estimation" for each in statements)
        self._estimates = bool(commands)
        self._solves_later = self._estimates or any(
            each.keyword == "stoch_simul" for each in statements
        )
        steps = nest(statements)
        last = max((i for i, step in enumerate(steps) if _is_wanted_later(step)), default=-1)
        try:
            with suppress(_Jump), self._afterwards:
                for i, step in enumerate(steps):
                    self._wanted_later = i <= last
                    if self._wanted_later or not self.taken:
                        self._steps_in([step])
        except DSGEError as fault:
            if not self.taken:
                raise
            self.stops.fault = str(fault)
            self.stops.misses_estimation = len(self.stops.estimations) < commands
        self.passed_over |= set(matlab_places(steps)) - self._evaluated

    def _take(self) -> None:
        """What follows cannot change the model, so it gets few steps and gives no warning."""
        self.taken = self.state.snapshot()
        if not self._wanted_later:
            raise _Jump("return")
        self._steps, self._most_steps = 0, _MOST_LATER_STEPS
        self._afterwards.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", DSGEWarning)

    def _steps_in(self, steps: Sequence[Step]) -> None:
        for step in steps:
            if isinstance(step, Statement):
                self._statement(step)
            elif step[0].word in ("if", "switch"):
                self._choose(step)
            elif step[0].word == "try":
                self._try(step)
            elif step[0].word != "function":
                self._loop(step[0])

    def _statement(self, statement: Statement) -> None:
        keyword, code = statement.keyword, statement.head
        self._steps += 1 + len(statement.rows) + len(code.text) // 100
        if keyword == MATLAB and (call := _DYNARE_CALL.fullmatch(code.text)):
            keyword = call[1]
            statement = Statement(keyword, code._replace(text=""))
        if keyword in ("stoch_simul", "steady", "check", "resid"):
            self._steps += len(self.commands.graph) // 100
        if keyword in MOVES_ESTIMATED and not self._solves_later:
            # It would leave the estimated parameters unknown, and nothing else says where to stop.
            self.stops.keep("stoch_simul", code, self.state)
        if keyword == "resid":
            record_parameters(code, self.state, self.commands.graph, self.commands.steady)
        if keyword != MATLAB:
            self.commands.run(statement)
        elif code.text in ("break", "continue", "return"):
            if self.workspace.condition is None:
                raise _Jump(code.text)
            if code.text != "return":
                self._uncertain_jump = self.workspace.condition
        else:
            # After a failure of ours, we cannot tell whether MATLAB gets this far.
            in_try = self._failures_at_try == len(self._failures)
            if (outcome := run_matlab(code, self.state, in_try=in_try)) is Outcome.CAUGHT:
                self._evaluated.add(code.place)
                raise _Caught
            (self._evaluated if outcome is Outcome.EVALUATED else self.passed_over).add(code.place)
            self._failures += [code.place] * (outcome is Outcome.FAILED)
        self.stops.keep(keyword, code, self.state)
        if keyword == "stoch_simul":
            self.commands.finish_simulation(code)
        is_chosen = len(self.stops.estimations) == self.estimation
        if not self.taken and (is_chosen or (self.stops.simulation and not self._has_estimation)):
            self._take()
        if keyword == "estimation":
            self.commands.estimations.finish(code)
        elif keyword == "calib_smoother" and self._estimates:
            self.commands.estimations.after_smoother(code)

    def _evaluate(self, branch: Branch, text: str, use: Callable[[Value], Value]) -> Value:
        whole, tree = (
            branch.head._replace(text=f"{branch.word} {branch.head.text}"),
            parse_expression(text),
        )
        value = attempt(lambda machine: use(machine.value(tree)), whole, self.workspace)
        (self.passed_over if isinstance(value, Unknown) else self._evaluated).add(whole.place)
        return value

    def _holds(self, branch: Branch, subject: Value = None) -> bool | Unknown:
        if branch.word in ("else", "otherwise"):
            return True
        holds = partial(self.workspace.machine.holds, for_machine(subject))
        return self._evaluate(branch, branch.head.text, holds)

    def _try(self, branches: list[Branch]) -> None:
        outer, before = self._failures_at_try, len(self._failures)
        self._failures_at_try, remedy = before, list[Branch]()
        try:
            self._steps_in(branches[0].body)
        except _Caught:
            remedy = branches[1:]
        finally:
            self._failures_at_try = outer
        has_failed = len(self._failures) > before
        self._steps_in([step for branch in remedy for step in branch.body])
        if has_failed:
            cause = Unknown(branches[0].head.place, "we cannot tell how far 'try' gets")
            self._run_undecided(branches, cause)

    def _choose(self, branches: list[Branch]) -> None:
        subject = None
        if branches[0].word == "switch":
            subject = self._evaluate(branches[0], branches[0].head.text, lambda value: value)
            branches = branches[1:]
        for i, branch in enumerate(branches):
            holds = self._holds(branch, subject)
            if isinstance(holds, Unknown):
                return self._run_undecided(branches[i:], holds)
            if holds:
                return self._steps_in(branch.body)
        return None

    def _loop(self, loop: Branch) -> None:
        outer, self._uncertain_jump = self._uncertain_jump, None
        counter = re.fullmatch(r"\(\s*(\w+)\s*=(.*)\)|(\w+)\s*=(.*)", loop.head.text.strip(), re.S)
        name, values = (counter[1] or counter[3], counter[2] or counter[4]) if counter else ("", "")
        rounds = self._while(loop) if loop.word == "while" else self._for(loop, name, values or "")
        for unknown in rounds:
            if self._steps > self._most_steps:
                unknown = _too_long(loop.head, self._most_steps)
            self._steps += 1
            if unknown is None:
                try:
                    self._steps_in(loop.body)
                except _Jump as jump:
                    if jump.word == "return":
                        raise
                    if jump.word == "break" and self._uncertain_jump is None:
                        break
            if cause := unknown or self._uncertain_jump:
                if loop.word != "while":
                    self.workspace.set_matlab_variable(name, cause)
                self._run_undecided([loop], cause)
                break
        self._uncertain_jump = outer

    def _while(self, loop: Branch) -> Iterator[Unknown | None]:
        while holds := self._holds(loop):
            yield holds if isinstance(holds, Unknown) else None

    def _for(self, loop: Branch, name: str, text: str) -> Iterator[Unknown | None]:
        machine = self.workspace.machine
        columns = self._evaluate(
            loop, text, lambda x: [*islice(machine.columns(x), self._most_steps + 2)]
        )
        if isinstance(columns, Unknown):
            yield columns
            return
        for column in columns:
            self.workspace.set_matlab_variable(name, column)
            yield None

    def _run_undecided(self, branches: Sequence[Branch], cause: Unknown) -> None:
        with self._conditional_on(cause):
            for branch in branches:
                self._steps_in(branch.body)

    @contextmanager
    def _conditional_on(self, cause: Unknown) -> Iterator[None]:
        outer = self.workspace.condition
        self.workspace.condition = outer or cause
        try:
            yield
        finally:
            self.workspace.condition = outer


def _is_wanted_later(step: Step) -> bool:
    if not isinstance(step, Statement):
        return any(_is_wanted_later(each) for branch in step for each in branch.body)
    has_path = step.keyword == "shocks" and any(r.text[:6].lower() == "values" for r in step.rows)
    return has_path or step.keyword in _WANTED_LATER


def _too_long(head: Passage, limit: int) -> Unknown:
    return Unknown(head.place, f"this loop passes the limit of {limit:,} MATLAB steps")
