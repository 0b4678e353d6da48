"""What to do next: one run as it was asked for, or runs until their draws pass the checks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.samplers.density import Density
from pydsge_pymc.samplers.draws import Draws, Sampler
from pydsge_pymc.samplers.modes.survey import Survey, survey_of
from pydsge_pymc.samplers.normal_approximation import MOST_DENSE
from pydsge_pymc.samplers.nuts.sampler import NutsSampler
from pydsge_pymc.samplers.random_walk_sampler import RandomWalkSampler
from pydsge_pymc.samplers.running.runner import Runner
from pydsge_pymc.samplers.smc import PARTICLES, SmcSampler
from pydsge_pymc.samplers.units.correlations import ValidCorrelations, in_valid_units

# The share of what is left of the budget that a first run may take, as it may be thrown away.
_FIRST_RUNS = 0.25
# The shares of the budget that must be left. Starting over leaves enough for SMC.
_TO_START_OVER, _TO_GO_ON = 0.5, 0.02
_MOST_RELEARNINGS, _MOST_SHORTENINGS = 3, 2
# With draws short by more than this factor, better units are worth more than more draws.
_POOR = 2.5
_LEAST_FOR_A_PARTICLE = 100


def acceptance_targets(first: float) -> list[float]:
    """That of a first run, and of each with a shorter step."""
    return [round(1 - (1 - first) / 4**k, 9) for k in range(_MOST_SHORTENINGS + 1)]


class Strategy:
    def __init__(
        self,
        density: Density,
        runner: Runner,
        rng: np.random.Generator,
        settings: Mapping[str, Any],
    ) -> None:
        self._density, self._valid = density, in_valid_units(density)
        self._runner, self._rng = runner, rng
        # They follow what is done, and so describe the draws at the end.
        self.settings = dict(settings)
        self._sampler: Sampler | None = None
        self._finished: Draws | None = None

    def draws(self) -> Draws | None:
        """After Ctrl-C: those of the run under way, unless an earlier run had more."""
        if self._sampler and (partial := self._sampler.draws()):
            earlier = self._finished
            if earlier is None or partial.points.size >= earlier.points.size:
                return partial
        return self._finished

    def run_once(self) -> Draws:
        settings = self.settings
        if settings["sampler"] != "rwmh":
            self._announce_units()
        if settings["sampler"] == "nuts":
            return self._first_nuts(1.0)[1]
        if settings["sampler"] == "smc":
            return self._smc(settings["draws"])
        self._sampler = walk = RandomWalkSampler(self._density, self._runner, self._rng)
        walk.start_at_mode(settings["chains"], settings["covariance"])
        walk.run(settings["draws"], settings["tune"], settings["thin"])
        return self._finish(walk)

    def run_until_trusted(self, *, may_shorten: bool, may_leave_nuts: bool) -> Draws:
        self._announce_units()
        if self.settings["sampler"] == "smc":
            return self._smc_until_trusted(self.settings["draws"])
        (nuts, draws), runner = self._first_nuts(_FIRST_RUNS), self._runner
        relearnings, shortenings = 0, 0 if may_shorten else _MOST_SHORTENINGS
        # SMC fits a full covariance to its particles.
        may_leave_nuts &= len(self._density.labels) <= MOST_DENSE
        while runner.left > _TO_GO_ON * runner.budget:
            shortens = draws.divergences > 0 and shortenings < _MOST_SHORTENINGS
            relearns = draws.shortfall > _POOR and relearnings < _MOST_RELEARNINGS
            relearns |= nuts.must_start_over
            is_biased = draws.divergences > 0 or draws.leaves_out_modes
            is_too_dear = draws.stats["n_steps"].sum() * (draws.shortfall - 1) > runner.left
            if (shortens or relearns) and runner.left > _TO_START_OVER * runner.budget:
                earlier, draws = draws, self._start_over(nuts, shortens)
                shortenings += shortens
                # Units that have stopped improving are as good as they get.
                has_gained = draws.shortfall < earlier.shortfall / 1.5
                relearnings = relearnings + 1 if has_gained else _MOST_RELEARNINGS
            elif may_leave_nuts and (is_biased or is_too_dear):
                if particles := self._instead_of_nuts(nuts, draws):
                    return particles
                self._sampler, self._finished, may_leave_nuts = nuts, draws, False
            elif draws.shortfall > 1 and not nuts.must_start_over:
                draws = self._draw_more(nuts, draws)
            else:
                break
        return draws

    def _announce_units(self) -> None:
        if isinstance(self._valid, ValidCorrelations):
            self._runner.say(
                f"Estimated correlations ({self._valid.count}) move in units that keep their "
                "matrix valid."
            )

    def _first_nuts(self, share: float) -> tuple[NutsSampler, Draws]:
        settings = self.settings
        self._sampler = nuts = NutsSampler(
            self._valid, self._runner, self._rng, settings["chains"], settings["target_accept"]
        )
        nuts.start_at_modes()
        nuts.tune(settings["tune"], settings["draws"])
        nuts.draw(settings["draws"], share * self._runner.left)
        return nuts, self._finish(nuts)

    def _start_over(self, nuts: NutsSampler, shortens: bool) -> Draws:
        if shortens:
            nuts.target_accept = acceptance_targets(nuts.target_accept)[1]
            self.settings["target_accept"] = nuts.target_accept
            self._runner.say(
                "To end the divergences, learning the units again from these draws, shortening the "
                f"step (target_accept={nuts.target_accept:g}) and starting over."
            )
        elif nuts.must_start_over:
            self._runner.say("Starting over with those modes.")
        else:
            self._runner.say(
                "The chains mix slowly. Learning the units again from them, and starting over."
            )
        nuts.learn_from_draws()
        nuts.tune(self.settings["tune"], self.settings["draws"])
        nuts.draw(self.settings["draws"], _FIRST_RUNS * self._runner.left, afresh=True)
        return self._finish(nuts)

    def _draw_more(self, nuts: NutsSampler, draws: Draws) -> Draws:
        factor = min(max(1.3 * draws.shortfall, 1.5), 3.0)
        more = 100 * math.ceil((factor - 1) * draws.points.shape[1] / 100)
        self._runner.say(f"That is too few for the checks. Drawing {more:,} more in each chain.")
        self._runner.begin("Sampling more", nuts.chains * more)
        nuts.draw(more, self._runner.left)
        return self._finish(nuts)

    def _instead_of_nuts(self, nuts: NutsSampler, draws: Draws) -> Draws | None:
        """SMC's draws, if the budget allows a run and they are the better."""
        least = _LEAST_FOR_A_PARTICLE * PARTICLES * self.settings["chains"]
        if self._runner.left < least or not len(self._density.draw_prior(1, self._rng)):
            return None
        self._runner.say("More of NUTS will not mend that within the budget. Passing to SMC.")
        try:
            particles = self._smc(PARTICLES, nuts.survey)
        except DSGEError as error:
            self._runner.say(f"SMC cannot run. {error}")
            return None
        is_better = not particles.doubts or particles.shortfall < draws.shortfall
        if is_better and not particles.leaves_out_modes:
            particles.other_doubts += nuts.edge_doubts
            return particles
        self._runner.say("SMC did no better, so the draws of NUTS stand.")
        return None

    def _smc_until_trusted(self, particles: int) -> Draws:
        while True:
            before, draws = self._runner.evaluations, self._smc(particles)
            if draws.shortfall <= 1 or 2 * (self._runner.evaluations - before) > self._runner.left:
                return draws
            particles *= 2
            self._runner.say(f"That is too few for the checks. Starting over with {particles:,}.")

    def _smc(self, particles: int, survey: Survey | None = None) -> Draws:
        self._sampler = smc = SmcSampler(self._valid, self._runner, self._rng)
        smc.run(self.settings["chains"], particles)
        draws = self._finish(smc)
        # Tempering can lose a narrow mode that a climb finds.
        if survey := survey or survey_of(self._density, self._runner, self._rng, draws.points):
            survey.label(draws)
        return draws

    def _finish(self, sampler: Sampler) -> Draws:
        draws = self._finished = sampler.draws()
        assert draws is not None
        self._runner.say(str(draws))
        return draws
