"""What a .mod file declares, once macros, MATLAB and syntax are out of the way."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydsge_pymc.aliases import SteadyStateFunction
from pydsge_pymc.errors import ModelError, warn
from pydsge_pymc.expressions.graph import Graph, Node
from pydsge_pymc.language.syntax.dates import Date
from pydsge_pymc.matlab.symbolic.formulas import Formulas


class Equation(NamedTuple):
    """`left = right`. The sides stay apart because they give the scale of the residual."""

    left: Node
    right: Node
    place: str  # "nk.mod, line 12"
    name: str = ""


class Estimated(NamedTuple):
    """A row of `estimated_params`, with `_init` and `_bounds` applied. NaN means not given.

    `shape` is "normal", "gamma", "beta", "uniform", "weibull", "inv_gamma" (type 1) or
    "inv_gamma2", or "" for a row without a prior. `p3` and `p4` are the ends of the support.
    """

    name: str  # "rho", "stderr_e" or "corr_a_b"
    place: str
    start: float = math.nan
    lower: float = -math.inf
    upper: float = math.inf
    shape: str = ""
    mean: float = math.nan
    sd: float = math.nan
    p3: float = math.nan
    p4: float = math.nan

    @property
    def first_value(self) -> float:
        """Where estimation starts, by Dynare's rule: the row's own value, or the prior mean."""
        candidates = (self.start, self.mean, (self.p3 + self.p4) / 2)
        return next((x for x in candidates if not math.isnan(x)), math.nan)


class ScaledPeriods(NamedTuple):
    """An entry of `heteroskedastic_shocks`. Periods are rows of the data file, from one."""

    shock: str
    first: int
    last: int
    size: float  # never negative
    is_stderr: bool  # whether it replaces the standard deviation, rather than multiplies it


class Unfollowed(NamedTuple):
    """Something that a command asks for, and that the results named in `topics` do not do."""

    option: str
    topics: tuple[str, ...]
    message: str


class Outlook(NamedTuple):
    """What a file sets up for a forecast, at its first `forecast` command or else at its end."""

    # From `histval`, in levels, by variable or shock and period (0, -1, ...). If there is any,
    # Dynare starts whatever is left out at zero, not at its steady state.
    history: Mapping[tuple[str, int], float] = {}
    # From `shocks` and `mshocks`, in levels, by shock and period (the first forecast is 1). Other
    # periods have the steady value. Dynare's `forecast` follows only those of a `varexo_det`.
    announced: Mapping[str, Mapping[int, float]] = {}
    # Whether the file has a `forecast` command, as against that option of `estimation`.
    has_command: bool = False
    periods: int | None = None  # of that command


class Beside(NamedTuple):
    """All that the files beside a model, other than those written into its text, did to it."""

    has_steady_state_file: bool = False
    # In fits from before we ran MATLAB functions: those whose files set parameters or shocks.
    setters: Sequence[str] = ()
    # Whether MATLAB code gives the steady state, as it does unless the user gives one.
    runs_steady_code: bool = False
    # What the MATLAB code has read, as `Project.record` gives it.
    files: Mapping[str, Any] = {}


class OwnData(NamedTuple):
    """A data file that the model file writes."""

    name: str  # as the MATLAB code knows it
    place: str  # of the command that reads it
    # Reads the model file again, with or without random numbers, and gives what it writes.
    make: Callable[..., Mapping[str, Any]]
    # Where Octave would write another file than MATLAB does, the older one that it would read.
    older: str = ""


class Deterministic(NamedTuple):
    """The `varexo_det`, and the dynamic model in which they still stand as SHOCK symbols."""

    levels: Mapping[str, float] = {}  # their steady values
    equations: tuple[Equation, ...] = ()  # empty without any
    auxiliaries: Mapping[str, Node] = {}


@dataclass(frozen=True)
class Declaration:
    """A model as it stands at the chosen `estimation`.

    Without one, that is at the first `calib_smoother`, the first `stoch_simul`, or the end.

    Local variables are inlined, `predetermined_variables` shifted and trends removed. Equations
    hold PARAMETER, VARIABLE, SHOCK and STEADY_STATE symbols at any lead or lag.
    """

    name: str
    graph: Graph
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    # Declared order; NaN for a parameter without a value.
    parameters: Mapping[str, float]
    equations: tuple[Equation, ...]
    # The same, with each [dynamic] equation swapped for its [static] one.
    static_equations: tuple[Equation, ...]
    # Hidden variables, each equal to its expression (EXPECTATION needs them), in order of use.
    auxiliaries: Mapping[str, Node] = field(default_factory=dict)
    linear: bool = False

    # What `steady_state_model` leaves in each variable and parameter that it sets. A PARAMETER
    # symbol here is the value before the block; a VARIABLE symbol is one that it does not set.
    steady_variables: Mapping[str, Node] = field(default_factory=dict)
    steady_parameters: Mapping[str, Node] = field(default_factory=dict)
    # Where MATLAB code gives them: the roots that they hold as further VARIABLE symbols, and the
    # ways in which the code fails. If it cannot be traced, the function that stands for all this.
    steady_formulas: Formulas = field(default_factory=Formulas)
    steady_function: SteadyStateFunction | None = None
    steady_source: str = "steady_state_model"  # or the name of the file
    # From `initval`: guesses for variables, and the steady values of shocks. Zero where absent.
    initial_values: Mapping[str, float] = field(default_factory=dict)
    check_steady_state: bool = True

    # Keyed by shock, or by observable for a measurement error. Zero where absent.
    stderrs: Mapping[str, float] = field(default_factory=dict)
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    # The pairs above whose covariance, not correlation, stays put when a stderr moves.
    held_covariances: frozenset[tuple[str, str]] = frozenset()

    observables: tuple[str, ...] = ()
    # Slopes, as expressions of parameters.
    observation_trends: Mapping[str, Node] = field(default_factory=dict)
    # From `filter_initial_state`: levels, as expressions of parameters, by variable and period
    # (0, -1, ...). Whatever is left out starts at its steady state.
    initial_state: Mapping[tuple[str, int], Node] = field(default_factory=dict)
    # No two overlap. They count only under the option `heteroskedastic_filter`.
    scaled_periods: tuple[ScaledPeriods, ...] = ()
    estimated: tuple[Estimated, ...] = ()
    # Options of `estimation` that we honour, by Dynare's names, as bool, int, float or str.
    # `datafile` and `mode_file` are joined to the model's folder.
    options: Mapping[str, Any] = field(default_factory=dict)
    # With a range as `nobs` or `first_obs`, that option for each estimation, as in {"nobs": 80}.
    # They rise, and `options` has the first.
    samples: tuple[Mapping[str, int], ...] = ()
    # Those of `set_time`, `first_obs` and `last_obs` that the file gives as dates.
    dates: Mapping[str, Date] = field(default_factory=dict)
    # Options that stop a likelihood but not a solution, each with its full error message.
    refused_options: Mapping[str, str] = field(default_factory=dict)
    unfollowed: tuple[Unfollowed, ...] = ()
    taken_at_simulation: bool = False
    # The model at an earlier first `stoch_simul`, if its calibration is another. Its names, and
    # all that it says of the estimation, are the same.
    simulated: "Declaration | None" = None

    deterministic: Deterministic = field(default_factory=Deterministic)
    # Call `require` before using one of these three: "forecast", "smoothing", "shock_groups".
    outlook: Outlook = field(default_factory=Outlook)
    # The likelihood's options, with the datafile, at the first `calib_smoother`; None without one.
    smoother_options: Mapping[str, Any] | None = None
    # By the block's name ("default" if it has none) and the group's label.
    shock_groups: Mapping[str, Mapping[str, tuple[str, ...]]] = field(default_factory=dict)
    # For each of those topics that could not be worked out, the full error message.
    unresolved: Mapping[str, str] = field(default_factory=dict)

    long_names: Mapping[str, str] = field(default_factory=dict)
    tex_names: Mapping[str, str] = field(default_factory=dict)
    # For a parameter, the parameters and shock sizes that were computed from it, once, on loading.
    dependents: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Why the user must give the steady state, or its guesses: "nk.mod, line 9: ...".
    steady_state_fault: str = ""
    # By datafile, those that the file itself writes before it reads them.
    own_data: Mapping[str, OwnData] = field(default_factory=dict)
    beside: Beside = field(default_factory=Beside)
    # One .mod text, macros expanded, that with `beside` gives this declaration again.
    text: str = ""

    def require(self, topic: str) -> None:
        """Refuse a result for which the file sets something up that could not be worked out."""
        if topic in self.unresolved:
            raise ModelError(self.unresolved[topic])

    def mention_unfollowed(self, topic: str, given: Collection[str] = ()) -> None:
        """Warn of what the file asks of this kind of result, but for options that are `given`."""
        for each in self.unfollowed:
            if topic in each.topics and each.option not in given:
                warn(each.message)
