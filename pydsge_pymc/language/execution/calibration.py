"""Everything that a file's statements set as they run."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pydsge_pymc.expressions.graph import Node
from pydsge_pymc.language.blocks.estimated_params import EstimatedRows
from pydsge_pymc.language.blocks.heteroskedastic import ScaledShocks
from pydsge_pymc.language.blocks.paths import Paths
from pydsge_pymc.language.blocks.prior_statements import PriorStatements
from pydsge_pymc.language.blocks.shocks import Shocks
from pydsge_pymc.language.execution.options import Options
from pydsge_pymc.language.source import Place
from pydsge_pymc.language.symbols import SHOCK
from pydsge_pymc.language.workspace import Unknown, Value, Workspace


@dataclass
class Calibration:
    workspace: Workspace
    options: Options
    shocks: Shocks = field(default_factory=Shocks)
    estimated: EstimatedRows = field(default_factory=EstimatedRows)
    priors: PriorStatements = field(default_factory=PriorStatements)
    trends: dict[str, Node] = field(default_factory=dict)
    initial_state: dict[tuple[str, int], Node] = field(default_factory=dict)
    scaled: ScaledShocks = field(default_factory=ScaledShocks)
    paths: Paths = field(default_factory=Paths)
    periods: str = "0"  # of the last stoch_simul that gave any, which a forecast inherits
    # The fields of `oo_` that the last simulation has set.
    simulation: Mapping[str, Value] = field(default_factory=dict)
    # Whether the running MATLAB statement has set something of the model.
    used_matlab: bool = False
    check_steady_state: bool = True
    # The last MATLAB `load`, which is the likely source of a parameter without a value.
    loaded: Unknown | None = None
    # Parameters whose name a MATLAB line assigns to, which in Dynare leaves the parameter alone.
    shadowed: dict[str, Place] = field(default_factory=dict)
    # The names that an earlier estimation has moved, and those that the steady state has set.
    left_by_estimation: frozenset[str] = frozenset()
    implied: frozenset[str] = frozenset()
    # What the user should hear of when a likelihood is made, by the option that settles it.
    notices: dict[str, str] = field(default_factory=dict)
    # Side effects of commands that the user should hear of.
    remarks: list[str] = field(default_factory=list)

    def invalidate(self, cause: Unknown) -> None:
        """Note code that may have set any parameter or shock size."""
        self.workspace.invalidate_parameters(cause)
        self.shocks.invalidate(self.workspace.symbols.named(SHOCK), cause, self.workspace)

    def snapshot(self) -> "Calibration":
        """A copy whose calibration later statements leave alone."""
        copied = copy.copy(self)
        copied.workspace, copied.shadowed = self.workspace.copy(), self.shadowed.copy()
        copied.options = self.options.copy()
        copied.estimated, copied.paths = self.estimated.copy(), replace(self.paths)
        copied.trends, copied.initial_state = self.trends.copy(), self.initial_state.copy()
        copied.remarks, copied.notices = self.remarks.copy(), self.notices.copy()
        copied.priors = self.priors.copy()
        copied.shocks = Shocks(self.shocks.stderrs.copy(), self.shocks.links.copy())
        return copied
