"""What one estimation, or a smoother, leaves behind for the next estimation."""

import math
from contextlib import suppress

from pydsge_pymc.errors import ModelError
from pydsge_pymc.language.blocks.shocks import Link, Shocks
from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.source import Passage, Place
from pydsge_pymc.language.syntax.statements import command_options
from pydsge_pymc.language.workspace import Unknown, Value


class Estimations:
    def __init__(self, state: Calibration) -> None:
        self.state = state
        # Marks of commands that leave the estimated parameters at values which we cannot know.
        self.moved: list[Unknown] = []
        self._estimates: list[Unknown] = []
        # The calibration that estimates have replaced.
        self._parameters: dict[str, Value] = {}
        self._shocks = Shocks()
        # The first command with data, whose length Dynare keeps as `nobs`, and what it read.
        self._first_sample: tuple[Place, tuple[object, ...]] | None = None

    def start(self, head: Passage) -> None:
        """As in Dynare, the options of earlier commands stand unless this one sets them."""
        state, options = self.state, self.state.options
        for name, value in command_options(head).items():
            options.read(name, value, head.place)
        if len(options.ranges) > 1:
            options.refused["nobs"] = (
                f"{head.place}: nobs and first_obs are both ranges, which Dynare refuses too. "
                "Give one of them a single value."
            )
        self._note_sample(head.place)
        self._restore()
        # An estimation has its own starting values, wherever another command left them.
        for values in (state.workspace.parameters, state.shocks.stderrs):
            values.update({name: math.nan for name, value in values.items() if value in self.moved})
        for pair, link in list(state.shocks.links.items()):
            if link.covariance in self.moved:
                state.shocks.links[pair] = link._replace(covariance=math.nan)

    def finish(self, head: Passage) -> None:
        state, shocks = self.state, self.state.shocks
        estimate = Unknown(head.place, "this estimation leaves what it estimates at its estimates")
        self._estimates.append(estimate)
        block = state.priors.joined(state.estimated)
        for name in block.rows.keys() - state.workspace.given.keys():
            shock = name.removeprefix("stderr_")
            if name in state.workspace.parameters:
                self._parameters[name] = state.workspace.parameters[name]
                state.workspace.parameters[name] = estimate
            elif pair := block.pairs.get(name):
                link = shocks.links.pop(pair, None) or shocks.links.pop(pair[::-1], None)
                self._shocks.links[pair] = link or Link(0.0, 0.0, head)
                shocks.links[pair] = Link(estimate, math.nan, head)
            else:
                self._shocks.stderrs[shock] = shocks.stderrs.get(shock, math.nan)
                shocks.stderrs[shock] = estimate
        state.left_by_estimation |= block.rows.keys()
        state.estimated.spent = True
        self._leave_sample(head.place)

    def after_smoother(self, head: Passage) -> None:
        with suppress(ModelError):  # a fault in it stops only smoothing
            self.state.options.read_smoother(head)
        self._leave_sample(head.place)

    def _restore(self) -> None:
        """What is estimated again needs no value, so its calibration may stand in once more."""
        state, shocks = self.state, self.state.shocks
        block, parameters = state.priors.joined(state.estimated), state.workspace.parameters
        left = [pair for pair, link in shocks.links.items() if link.covariance in self._estimates]
        for name in block.rows:
            shock, pair = name.removeprefix("stderr_"), block.pairs.get(name)
            if parameters.get(name) in self._estimates:
                parameters[name] = self._parameters.get(name, math.nan)
            elif name not in parameters and shocks.stderrs.get(shock) in self._estimates:
                shocks.stderrs[shock] = self._shocks.stderrs.get(shock, math.nan)
            elif pair in self._shocks.links and pair in left:
                shocks.links[pair] = self._shocks.links[pair]

    def _sample(self) -> tuple[object, ...]:
        honoured = self.state.options.honoured
        return honoured.get("first_obs", 1), *map(honoured.get, ("datafile", "xls_range"))

    def _leave_sample(self, place: Place) -> None:
        options = self.state.options
        self._first_sample = self._first_sample or (place, self._sample())
        for name, values in options.ranges.items():
            options.honoured[name] = values[-1]
        options.ranges.clear()

    def _note_sample(self, place: Place) -> None:
        state, options = self.state, self.state.options
        state.notices.clear()
        if "datafile" in options.honoured and "file" in options.data:
            state.notices["datafile"] = (
                f"{options.data['file'][1]}: the data command is unused, since there is a "
                "datafile option too. Dynare refuses both together. Remove one."
            )
        elif options.data and (own := sorted({"first_obs", "nobs"} & options.honoured.keys())):
            state.notices[own[0]] = (
                f"{place}: as in Dynare, the data command chooses the sample, and not this "
                f"command's {' and '.join(own)}. Give the sample in data(...)."
            )
        elif "nobs" not in options.honoured and self._first_sample:
            earlier, sample = self._first_sample
            if sample != self._sample():
                state.notices["nobs"] = (
                    f"{place}: without nobs, this sample runs to the end of the data. Dynare "
                    f"would keep the number of periods that it had at {earlier}. Give nobs."
                )
