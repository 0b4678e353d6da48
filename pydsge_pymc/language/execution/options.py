"""The options of `estimation`, sorted into honoured, harmless and refused."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydsge_pymc.errors import suggestion
from pydsge_pymc.language.limits import MOST_ELEMENTS
from pydsge_pymc.language.source import Passage, Place
from pydsge_pymc.language.syntax.dates import Date, read_date
from pydsge_pymc.language.syntax.keywords import words
from pydsge_pymc.language.syntax.statements import command_options

_TEXTS = words("datafile mode_file xls_sheet xls_range")
_COUNTS = words("first_obs nobs presample lik_init")
_SWITCHES = words("""
    prefilter loglinear logdata noconstant diffuse_filter endogenous_prior heteroskedastic_filter
""")
_REALS = words("qz_criterium prior_trunc")
_OF_DATA = words("file xls_sheet xls_range first_obs last_obs nobs")
HONOURED = _TEXTS | _COUNTS | _SWITCHES | _REALS

# Each with what it asks for.
REFUSED = {
    "dsge_var": "a DSGE-VAR",
    "partial_information": "a solution under partial information",
    "conditional_likelihood": "a likelihood that inverts the model from a known state",
    "estimate_initial_states_endogenous_prior": "an estimate of the initial state",
    "harvey_scale_factor": "another initial variance for lik_init=2",
}

# They tune a sampler, an optimiser or an algorithm, or ask for output. The particle filter's
# options matter only beyond first order, which is refused.
_HARMLESS = words("""
    dirname plot_priors nograph graph posterior_nograph posterior_graph nodisplay graph_format
    print noprint no_init_estimation_check_first_obs lik_algo conf_sig sub_draws
    posterior_max_subsample_draws mode_compute silent_optimizer mcmc_jumping_covariance
    huge_number load_mh_file load_results_after_load_mh optim nodiagnostic bayesian_irf
    relative_irf dsge_varlag posterior_sampling_method posterior_sampler_options moments_varendo
    contemporaneous_correlation no_posterior_kernel_density conditional_variance_decomposition
    filtered_vars smoother smoother_redux forecast tex kalman_algo fast_kalman_filter kalman_tol
    diffuse_kalman_tol filter_covariance filter_step_ahead filter_decomposition updated_covariance
    smoothed_state_uncertainty selected_variables_only cova_compute solve_algo irf irf_shocks
    irf_plot_threshold aim_solver use_penalized_objective_for_hessian analytic_derivation
    analytic_derivation_mode ar use_univariate_filters_if_singularity_is_detected
    keep_kalman_algo_if_singularity_is_detected rescale_prediction_error_covariance
    qz_zero_threshold taper_steps geweke_interval number_of_particles filter_algorithm
    proposal_approximation distribution_approximation cpf_weights nonlinear_filter_initialization
    particle_filter_options additional_optimizer_steps brooks_gelman_plotrows use_tarb dr
    k_order_solver pruning nocorr nomoments nofunctions nodecomposition emas_drop
    recursive_estimation_restart frequentist_smoother fsolve_options no_homotopy
""")
_HARMLESS_FAMILIES = (
    *("mh_", "mode_check", "lyapunov", "sylvester", "raftery_lewis", "consider_"),
    *("resampling", "dr_", "tarb_"),
)


@dataclass
class Options:
    folder: Path | None
    honoured: dict[str, Any] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    setters: set[str] = field(
        default_factory=set
    )  # in older saved fits: functions that set the model
    # All values of `nobs` or `first_obs`, where it has several. `honoured` has the first.
    ranges: dict[str, list[int]] = field(default_factory=dict)
    # Those of `set_time`, `first_obs` and `last_obs` that are dates.
    dates: dict[str, Date] = field(default_factory=dict)
    # The options of the `data` commands so far, as written.
    data: dict[str, tuple[str, Place]] = field(default_factory=dict)

    def copy(self) -> "Options":
        parts = ("honoured", "refused", "ranges", "dates", "data")
        return replace(self, **{name: getattr(self, name).copy() for name in parts})

    def in_force(self) -> "Options":
        """A copy in which a `data` command, unless there is a datafile too, chooses the sample."""
        result = self.copy()
        if self.data and not ("datafile" in self.honoured and "file" in self.data):
            result.follow_data_command()
        elif not result.dates.keys() - {"set_time"}:
            # On its own, `set_time` changes no number.
            result.dates = {}
        # A date that we cannot read stops only what depends on it, and the caller may settle that.
        calendar, end = (result.refused.pop(name, "") for name in ("set_time", "last_obs"))
        if calendar and "first_obs" in result.dates:
            result.refused["first_obs"] = calendar
        if end or (calendar and "last_obs" in result.dates):
            result.refused["nobs"] = end or calendar
        return result

    def follow_data_command(self) -> None:
        # Dynare ignores the estimation's first_obs and nobs, but its trends count from the one.
        self.honoured["trend_start"] = self.honoured.pop("first_obs", 1)
        self.honoured.pop("nobs", None)
        self.ranges.clear()
        for name, (value, place) in self.data.items():
            if name in _OF_DATA:
                self.read("datafile" if name == "file" else name, value, place)
            elif name != "series":
                self.refused["data"] = (
                    f"{place}: the data command has no option '{name}'."
                    f"{suggestion(name, _OF_DATA)} Correct or remove it."
                )
        if "series" in self.data:
            self.refused["datafile"] = (
                f"{self.data['series'][1]}: the option 'series' of the data command is not "
                "supported. Pass the data yourself, or save them and write data(file=...)."
            )

    @property
    def samples(self) -> tuple[dict[str, int], ...]:
        ranges = [(name, values) for name, values in self.ranges.items() if name in self.honoured]
        return tuple({name: value} for name, values in ranges for value in values)

    def read_smoother(self, head: Passage) -> list[str]:
        """Take the options of `calib_smoother`, and return the faults that they have."""
        refused, written = self.refused.copy(), command_options(head)
        written.pop("parameter_set", None)
        for name, value in written.items():
            self.read(name, value, head.place)
        faults = [self.refused[name] for name in written if name in self.refused]
        self.refused = refused
        return faults

    def read(self, name: str, value: str, place: Place) -> None:
        """Take one option as the file spells it. A flag's value is empty."""
        self.refused.pop(name, None)
        self.ranges.pop(name, None)
        written = f"{name}={value}" if value else name
        self.dates.pop(name, None)
        if name in ("set_time", "first_obs", "last_obs") and (date := read_date(value)):
            self.honoured.pop(name, None)
            self.dates[name] = date
        elif name in ("set_time", "last_obs"):
            self.refused[name] = (
                f"{place}: {written} is not a date that we read. Write a year, half-year, "
                "quarter or month, as in 1990Y, 1990S1, 1990Q1 or 1990M1."
            )
        elif name in HONOURED:
            try:
                self.honoured[name] = self._converted(name, value)
            except ValueError as fault:
                self.honoured.pop(name, None)
                self.refuse(name, place, f"the option {written} {fault}")
        elif name == "kalman_algo" and value in ("3", "4"):
            # Dynare's two diffuse filters bring the diffuse start with them.
            self.honoured["lik_init"] = 3
        elif name == "constant":
            self.honoured["noconstant"] = False
        elif name == "order":
            if value != "1":
                self.refuse(name, place, f"the option {written} needs a nonlinear filter")
        elif name in REFUSED:
            self.refuse(name, place, f"the option {written} asks for {REFUSED[name]}")
        elif name not in _HARMLESS and not name.startswith(_HARMLESS_FAMILIES):
            nearest = suggestion(name, HONOURED | _HARMLESS)
            self.refused[name] = (
                f"{place}: the estimation option '{name}' is unknown.{nearest} "
                "Correct or remove it."
            )

    def refuse(self, name: str, place: Place | str, what: str) -> None:
        self.refused[name] = (
            f"{place}: {what}, which is not supported and would change the estimates. "
            "Remove it to estimate the first-order model without it."
        )

    def _converted(self, name: str, value: str) -> Any:
        if name in _TEXTS:
            text = value.strip("'\"")
            if name == "xls_range":
                return re.sub(r"\s", "", text)
            if name == "xls_sheet":
                return int(text) if re.fullmatch("[0-9]{1,4}", value) else text
            return str((self.folder or Path()) / text.replace("\\", "/"))
        if name in ("nobs", "first_obs") and value.startswith("["):
            first, *rest = _whole_numbers(value)
            if rest:
                self.ranges[name] = [first, *rest]
            return first
        try:
            amount = float(value or ("1" if name in _SWITCHES else ""))
        except ValueError:
            amount = math.nan
        if not 0 <= amount < math.inf or (name not in _REALS and amount % 1):
            raise ValueError("has a value that is not a plain count or size")
        if name == "lik_init" and amount not in (1, 2, 3):
            raise ValueError("starts the filter in another way than 1, 2 or 3")
        return bool(amount) if name in _SWITCHES else amount if name in _REALS else int(amount)


def _whole_numbers(text: str) -> list[int]:
    """The numbers in `[80:83]` or `[80, 90]`, in rising order."""
    numbers: set[int] = set()
    for item in re.findall(r"[^\s,;]+", re.sub(r"\s*:\s*", ":", text.strip("[] "))):
        match = re.fullmatch(r"(\d{1,9})(?:(?::([1-9]\d{0,8}))?:(\d{1,9}))?", item)
        span = (
            range(int(match[1]), int(match[3] or match[1]) + 1, int(match[2] or 1)) if match else ()
        )
        if not 0 < len(span) <= MOST_ELEMENTS - len(numbers):
            raise ValueError(f"is not a rising range of at most {MOST_ELEMENTS:,} whole numbers")
        numbers.update(span)
    if not numbers:
        raise ValueError("is an empty range")
    return sorted(numbers)
