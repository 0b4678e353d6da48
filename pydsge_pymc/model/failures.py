"""Turn a kernel's status into an error that says what is wrong, where, and what to try."""

import numpy as np

from pydsge_pymc.errors import DSGEError, SolutionError, listing
from pydsge_pymc.kernels import layout, status
from pydsge_pymc.kernels.solve.balance import balance, pattern_of
from pydsge_pymc.kernels.solve.qz import solve_by_qz
from pydsge_pymc.kernels.solve.steady import excess_residuals
from pydsge_pymc.language.declaration import Equation
from pydsge_pymc.model.program import Program

_MESSAGES = {
    status.OTHER_REGION: "These parameters of {name} lie outside the region that was asked for.",
    status.NOT_STATIONARY: (
        "{name} has a unit root at these parameters, so the filter has no stationary distribution "
        "to start from. If that is intended, pass diffuse_filter=True."
    ),
    status.BAD_COVARIANCE: (
        "The shock or measurement-error sizes of {name} give no valid covariance matrix. A stderr "
        "must be finite and not negative, and the correlations must be possible together."
    ),
    status.SINGULAR_FORECAST: (
        "At these parameters {name} predicts a combination of its observables without error "
        "(stochastic singularity). Check that no shock has size zero and that no identity links "
        "the observables; drop an observable or give it a measurement error."
    ),
}


def failure(program: Program, values: np.ndarray, code: int) -> DSGEError:
    if code == status.NO_STEADY_STATE:
        message = _no_steady_state(program, values)
    elif code == status.NOT_FINITE:
        message = _not_finite(program, values)
    elif code in _MESSAGES:
        message = _MESSAGES[code].format(name=program.declaration.name)
    else:
        message = _no_unique_solution(program, values, code)
    return SolutionError(message)


def _label(number: int, equation: Equation) -> str:
    name = f" '{equation.name}'" if equation.name else ""
    return f"equation {number + 1}{name} ({equation.place})"


def failing_equations(program: Program, values: np.ndarray) -> list[str]:
    """The static equations that do not hold, the worst first."""
    equations = program.declaration.static_equations
    excess = np.nan_to_num(excess_residuals(program.layout, values), nan=np.inf)[: len(equations)]
    residuals = values[program.part(layout.RESIDUALS)]
    return [
        f"{_label(i, equations[i])} with residual {residuals[i]:.3g}"
        for i in np.argsort(-excess, kind="stable").tolist()
        if excess[i] > 1
    ]


def _fault_of_code(program: Program, values: np.ndarray) -> str:
    """Where the MATLAB code behind the steady state would stop, if it would."""
    d = program.declaration
    excess = iter(excess_residuals(program.layout, values)[len(d.static_equations) :])
    for roots in d.steady_formulas.all_roots():
        if not np.max([next(excess) for _ in roots.residuals], initial=0.0) <= 1:
            return f"{roots.place}: no solution of these equations was found"
    failures = zip(d.steady_formulas.failures, values[program.part(layout.FAILURES)])
    return next((reason for (_, reason), value in failures if value != 0), "")


def _no_steady_state(program: Program, values: np.ndarray) -> str:
    d = program.declaration
    if fault := _fault_of_code(program, values):
        return f"No steady state of {d.name} was found: {fault}. Check the parameters."
    failing = failing_equations(program, values)
    lost = [name for name, x in zip(d.variables, values[program.levels]) if not np.isfinite(x)]
    facts = [f"It fails at {listing(failing, 6)}."] if failing else []
    facts += [f"There is no finite real value for {listing(lost)}."] if lost else []
    remedy = (
        "Check these equations and the parameters, or give better guesses in initval."
        if program.unknowns.keys() & set(d.variables) and d.steady_function is None
        else f"Check {d.steady_source} against these equations, and the parameters."
    )
    return " ".join([f"No steady state of {d.name} was found.", *facts, remedy])


def _not_finite(program: Program, values: np.ndarray) -> str:
    d = program.declaration
    rows = program.part(layout.ROWS)[~np.isfinite(values[program.part(layout.ENTRIES)])]
    places = [_label(i, d.equations[i]) for i in np.unique(rows).tolist() if i < len(d.equations)]
    if places:
        return (
            f"At the steady state a derivative is infinite or undefined in {listing(places, 4)}. "
            "Look for a division by zero, or a log or power of a number that is not positive."
        )
    terms = values[program.part(layout.INTERCEPTS)] + values[program.part(layout.SLOPES)]
    names = [name for name, term in zip(d.observables, terms) if not np.isfinite(term)]
    return (
        f"In {d.name} the mean, trend or variance of {listing(names) or 'a variable'} is not "
        "finite. Check the parameters; with loglinear an observable needs a positive steady state."
    )


def _no_unique_solution(program: Program, values: np.ndarray, code: int) -> str:
    d, pattern = program.declaration, pattern_of(program.layout)
    system = balance(program.layout, values).system
    if code == status.SINGULAR_SYSTEM:
        return _singular(program, system)
    criterion = values[program.part(layout.SETTINGS)[layout.CRITERION]]
    roots = solve_by_qz(system, pattern.lagged, pattern.led, criterion)[2]
    # Each sunspot's auxiliary process is explosive by now, and is not the model's.
    sunspots = int(np.count_nonzero(values[program.part(layout.SUNSPOT_ROOTS)]))
    unstable, needed = int((roots >= criterion).sum()) - sunspots, pattern.led.size
    counts = (
        f"{unstable} roots lie outside the unit circle for {needed} forward-looking variables "
        f"(the moduli nearest one are {listing(f'{r:.4g}' for r in _nearest_one(roots))})"
    )
    if code == status.INDETERMINATE:
        return (
            f"{d.name} is indeterminate at these parameters: {counts}, so it has many stable "
            "solutions. Check the policy rule and the timing of variables, or allow sunspots with "
            "load_model(..., sunspots=...)."
        )
    if code == status.EXPLOSIVE:
        return (
            f"{d.name} has no stable solution at these parameters: {counts}. Check for an "
            "explosive process, and that a predetermined stock is dated as at the period's end."
        )
    return (
        f"{d.name} has no unique stable solution at these parameters: {counts}, but the "
        "Blanchard-Kahn rank condition fails. One part of it is explosive and another "
        "indeterminate; check the timing of variables."
    )


def _nearest_one(roots: np.ndarray) -> list[float]:
    return sorted(sorted(roots.tolist(), key=lambda root: abs(root - 1))[:4])


def _singular(program: Program, system: np.ndarray) -> str:
    """Name the variables in the null space of A₋/z + A₀ + A₊z, which is singular for every z."""
    d, lagged, led = program.declaration, program.part(layout.LAGGED), program.part(layout.LED)
    n, z = len(system), np.pi / 4
    pencil = system[:, :n].copy()
    pencil[:, lagged] += system[:, n : n + lagged.size] / z
    pencil[:, led] += system[:, system.shape[1] - led.size :] * z
    loose = np.abs(np.linalg.svd(pencil)[2][-1]) > 1e-6
    names = listing(name for name, is_loose in zip(d.variables, loose) if is_loose)
    return (
        f"The equations of {d.name} do not determine {names or 'all variables'} at these "
        "parameters: the linearised system is singular. Look for an equation that repeats others, "
        "or for a coefficient of zero."
    )
