"""One run through a file's statements, and the declaration that it gives."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pydsge_pymc.errors import ModelError
from pydsge_pymc.expressions.graph import Graph
from pydsge_pymc.language.assembly import Assembly
from pydsge_pymc.language.blocks.model import read_equations
from pydsge_pymc.language.blocks.steady_state_model import SteadyBlock, read_steady_block
from pydsge_pymc.language.declaration import Beside, Declaration, OwnData, Unfollowed
from pydsge_pymc.language.execution import written_data
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.execution.commands import Commands
from pydsge_pymc.language.execution.interpreter import Interpreter
from pydsge_pymc.language.execution.options import Options
from pydsge_pymc.language.execution.stops import Stop
from pydsge_pymc.language.execution.structures import Structures
from pydsge_pymc.language.execution.unfollowed import unfollowed
from pydsge_pymc.language.given import checked_values
from pydsge_pymc.language.notices import warn_of_matlab
from pydsge_pymc.language.requests import requested
from pydsge_pymc.language.source import Passage
from pydsge_pymc.language.stages import in_stages, other_stages
from pydsge_pymc.language.steady_file.reading import SteadyFileReader
from pydsge_pymc.language.symbols import SHOCK, VARIABLE, Symbols
from pydsge_pymc.language.syntax.statements import ASSIGNMENT, MATLAB, Statement, with_keyword
from pydsge_pymc.language.unused_scales import unused_scales
from pydsge_pymc.language.workspace import Workspace
from pydsge_pymc.matlab.files.project import Project
from pydsge_pymc.matlab.random_numbers import RandomNumbers

# From a model, a number of periods and random numbers to its variables and shocks.
Simulate = Callable[[Declaration, int, RandomNumbers], tuple[np.ndarray, np.ndarray]]


class Request(NamedTuple):
    source: Passage
    symbols: Symbols
    statements: Sequence[Statement]
    name: str
    file: str
    folder: Path | None
    beside: Beside
    parameters: Mapping[str, float]
    estimation: int | None


class Reading:
    """With `simulate`, the file's simulations are carried out and it may draw random numbers."""

    def __init__(self, request: Request, simulate: Simulate | None = None) -> None:
        self.request, self.graph = request, Graph()
        symbols, statements, beside = request.symbols, request.statements, request.beside
        if not (blocks := with_keyword(statements, "model")):
            raise ModelError(
                f"{request.file} has no model block. Put the equations in 'model; ... end;'."
            )
        blocks += with_keyword(statements, "model_options")
        self.equations = read_equations(blocks, self.graph, symbols)
        self.project = Project(request.folder, beside.files)
        self.steady = self._steady_source()
        given = checked_values(request.parameters, symbols, request.source.text)
        workspace = Workspace(symbols, given, self.project)
        self.state = Calibration(workspace, Options(request.folder, setters=set(beside.setters)))
        heads = (each.head.text for each in statements if each.keyword not in (MATLAB, ASSIGNMENT))
        option_words = set(re.findall(r"\w+", " ".join(heads).lower()))
        workspace.around = Structures(self.state, request.name, option_words).around
        simulator = None
        if simulate:
            workspace.machine.rng = RandomNumbers()
            simulator = partial(self._simulated, simulate, workspace.machine.rng)
        commands = Commands(self.state, self.graph, self.steady, simulator)
        self.interpreter = Interpreter(self.state, commands, request.estimation or 1)
        self._block = SteadyBlock({}, {}, {})  # the last that was declared
        self.interpreter.run(statements)

    def _steady_source(self) -> SteadyBlock | SteadyFileReader:
        """As in Dynare, a steady-state file comes before a `steady_state_model` block."""
        request, beside = self.request, self.request.beside
        if beside.has_steady_state_file and beside.runs_steady_code:
            return SteadyFileReader(request.name, self.graph, self.equations)
        blocks = with_keyword(request.statements, "steady_state_model")
        project = self.project if beside.runs_steady_code else None
        return read_steady_block(blocks, self.graph, request.symbols, project)

    def _simulated(
        self, simulate: Simulate, rng: RandomNumbers, state: Calibration, periods: int
    ) -> tuple[np.ndarray, np.ndarray]:
        taken = state.snapshot()
        return simulate(self._declared(taken, taken), periods, rng)

    def _declared(self, taken: Calibration, last: Calibration, **fields: Any) -> Declaration:
        request, symbols, steady = self.request, self.request.symbols, self.steady
        block = self._block = (
            steady if isinstance(steady, SteadyBlock) else steady.block(taken, last)
        )
        is_replaced = request.beside.has_steady_state_file and not request.beside.runs_steady_code
        return Declaration(
            name=request.name,
            graph=self.graph,
            variables=symbols.named(VARIABLE),
            shocks=symbols.named(SHOCK),
            observables=tuple(symbols.observables),
            long_names=symbols.long_names,
            tex_names=symbols.tex_names,
            text=request.source.text,
            **fields,
            **Assembly(self.graph, self.equations, block, taken, last, is_replaced).fields(),
        )

    def declaration(self) -> Declaration:
        request, stops = self.request, self.interpreter.stops
        last, chosen = self.interpreter.taken or self.state, request.estimation or 1
        if chosen > max(count := len(stops.estimations), 1):
            raise ModelError(
                f"estimation={chosen} asks for more than the {count} estimation command(s) that "
                f"{request.file} runs. Count them from 1."
            )
        if request.folder and self.project.has(file := f"{request.name}_prior_restrictions.m"):
            last.options.refuse("prior_restrictions", request.file, f"{file} restricts the prior")
        first = stops.simulation.state if stops.simulation else last
        fields = requested(request.statements, stops, self.state)
        if not stops.estimations and "loglinear" not in first.options.honoured:
            # A later stoch_simul does not change the first.
            last.options.honoured.pop("loglinear", None)
        declare = partial(
            self._declared,
            last=last,
            unfollowed=self._not_done(last),
            taken_at_simulation=stops.simulation is not None,
            own_data=self._own_data(),
            **fields,
        )
        d = in_stages(declare, stops, last, chosen)
        block = self._block
        if isinstance(self.steady, SteadyFileReader) and with_keyword(
            request.statements, "steady_state_model"
        ):
            unused = (
                f"As in Dynare, {block.source} is used, and the steady_state_model block is not."
            )
            block = block._replace(remarks=(*block.remarks, unused))
        warn_of_matlab(self.interpreter.passed_over, last if stops.estimations else first, block)
        beside = request.beside._replace(files=self.project.record())
        return replace(
            d, beside=beside, simulated=d.simulated and replace(d.simulated, beside=beside)
        )

    def _not_done(self, last: Calibration) -> tuple[Unfollowed, ...]:
        request = self.request
        of_commands = unfollowed(
            request.statements, last.options.in_force(), linear=self.equations.linear
        )
        notices = [*last.notices.items(), *(("", n) for n in last.priors.notices(last.estimated))]
        return (
            # Estimations are compared by all that they stand on, not only by their written options.
            *(each for each in of_commands if each.topics != ("likelihood",)),
            *other_stages(self.interpreter.stops, last, request.estimation),
            *unused_scales(self.interpreter.stops, last, self.state),
            *(Unfollowed(option, ("likelihood",), message) for option, message in notices),
        )

    def readers_of_data(self) -> dict[str, Stop]:
        """The state at the smoother and at the chosen estimation, each by its datafile."""
        stops, chosen = self.interpreter.stops, self.request.estimation or 1
        found = {}
        for stop in filter(None, [stops.smoother, *stops.estimations[chosen - 1 : chosen]]):
            options = stop.state.options.copy()
            if stop is stops.smoother:
                with suppress(ModelError):  # it is told when smoothing is asked for
                    options.read_smoother(stop.head)
            if datafile := options.in_force().honoured.get("datafile"):
                found[datafile] = stop
        return found

    def _own_data(self) -> dict[str, OwnData]:
        found = {}
        for datafile, stop in self.readers_of_data().items():
            if name := written_data.written_name(datafile, stop.state):
                make = partial(_written_variables, self.request, datafile)
                older = written_data.older_file(name, stop.state)
                found[datafile] = OwnData(name, str(stop.head.place), make, older)
        return found


def _written_variables(
    request: Request, datafile: str, simulate: Simulate | None
) -> Mapping[str, Any]:
    reading = Reading(request, simulate)
    if (stop := reading.readers_of_data().get(datafile)) is None:
        fault = reading.interpreter.stops.fault
        raise ModelError(fault or f"{request.file} does not get as far as its data.")
    return written_data.variables_in(datafile, stop.state)
