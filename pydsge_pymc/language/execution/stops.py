"""The commands at which the state of a file is kept."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pydsge_pymc.language.execution.calibration import Calibration
from pydsge_pymc.language.source import Passage


class Stop(NamedTuple):
    keyword: str
    state: Calibration
    head: Passage


@dataclass
class Stops:
    # The first of each command. A stoch_simul counts only before any estimation.
    simulation: Stop | None = None
    smoother: Stop | None = None
    forecast: Stop | None = None
    # The first later forecast that has another histval or other paths.
    other_forecast: Stop | None = None
    estimations: list[Stop] = field(default_factory=list)
    # What ended the reading after the model had been taken. Later commands were not reached.
    fault: str = ""
    misses_estimation: bool = False

    def keep(self, keyword: str, head: Passage, state: Calibration) -> None:
        if keyword == "estimation":
            self.estimations.append(Stop(keyword, state.snapshot(), head))
        elif keyword == "stoch_simul" and not (self.simulation or self.estimations):
            self.simulation = Stop(keyword, state.snapshot(), head)
        elif keyword == "calib_smoother" and not self.smoother:
            self.smoother = Stop(keyword, state.snapshot(), head)
        elif keyword == "forecast" and not self.forecast:
            self.forecast = Stop(keyword, state.snapshot(), head)
        elif keyword == "forecast" and self.forecast and state.paths != self.forecast.state.paths:
            self.other_forecast = self.other_forecast or Stop(keyword, state.snapshot(), head)
