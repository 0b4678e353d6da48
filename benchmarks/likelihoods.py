"""Benchmarks of loading, solving and the likelihood."""

import importlib
import operator
import sys
import tempfile
import time
import timeit
import tracemalloc
from functools import partial

import numpy as np
from peers import with_dynare, with_statsmodels
from timing import ratio, run_process, same_likelihood, sample_times, show, skipped

import pydsge_pymc as dsge
from pydsge_pymc.kernels.opcodes import Op
from pydsge_pymc.model.linearise import Linearisation


def _ours(label: str, like) -> tuple[float, float]:
    point = np.array([like.model.parameters[name] for name in like.parameters])
    value = show(f"{label}likelihood", sample_times(lambda: like(point)))
    return value, show(f"{label}with gradient", sample_times(lambda: like.value_and_grad(point)))


def _dynare(like) -> float:
    if not with_dynare.installed():
        skipped("Dynare")
        return np.nan
    value, times = with_dynare.likelihood(like)
    same_likelihood("Dynare", value, like())
    return show("Dynare, likelihood", times)


def _statsmodels(label: str, like) -> float:
    kalman = with_statsmodels.prepared_filter(like)
    same_likelihood("statsmodels", kalman.loglike(), like())
    return show(f"{label}statsmodels, filter alone", sample_times(kalman.loglike))


def smets_wouters() -> None:
    """Smets-Wouters, from parameters to likelihood"""
    model = dsge.load_model("smets_wouters_2007")
    like = model.likelihood()
    dynare, filtering = _dynare(like), _statsmodels("", like)
    value, gradient = _ours("", like)
    ratio("Dynare over ours", dynare / value, "60")
    ratio("statsmodels over ours", filtering / value, "6")
    ratio("gradient over likelihood", gradient / value, "at most 3")
    ratio("statsmodels over our gradient", filtering / gradient, "2")
    gaps = like.data.mask(np.random.default_rng(0).random(like.data.shape) < 0.05)
    gaps.iloc[-1, 0] = np.nan
    errors = {f"stderr_{name}": 0.1 for name in model.observables}
    variants = {
        "gaps throughout: ": model.likelihood(gaps),
        "measurement error: ": dsge.load_model(model.name, parameters=errors).likelihood(),
    }
    for label, variant in variants.items():
        filtering = _statsmodels(label, variant)
        ratio("our gradient over statsmodels", _ours(label, variant)[1] / filtering, "at most 1.5")
    _changes(like)


def _with_estimated_scales(like, rows: range):
    """Also the scales, with a row for each period and a column for each shock."""
    shocks, dates = like.state_space().shocks, like.data.index
    scales = np.ones((len(dates), len(shocks)))
    scales[rows] = np.exp(0.3 * np.random.default_rng(0).normal(size=(len(rows), len(shocks))))
    given = {name: {dates[t]: scales[t, j] for t in rows} for j, name in enumerate(shocks)}
    names = [*like.parameters, *(f"scale[{name}, {dates[t]}]" for name in shocks for t in rows)]
    return like.model.likelihood(shock_scales=given, parameters=names), scales


def _gradient(label: str, like) -> float:
    point = like.function.at(None)[1]
    return show(label, sample_times(partial(like.value_and_grad, point)))


def _in_turns(one, other) -> float:
    """The median ratio of two gradients' times, taken call by call so that drift cancels."""
    calls = [partial(like.value_and_grad, like.function.at(None)[1]) for like in (one, other)]
    seconds = np.array([[timeit.timeit(call, number=2) for call in calls] for _ in range(300)])
    return float(np.median(seconds[:, 0] / seconds[:, 1]))


def _changes(like) -> None:
    """The gradient with gaps, and with estimated scales of all shocks."""
    count, variants = len(like.data), {}
    for label, rows in (("a ragged edge", [-2, -1]), ("a gap in the middle", [count // 2])):
        data = like.data.copy()
        data.iloc[rows, 0] = np.nan
        variants[label] = like.model.likelihood(data)
    for label, first in (("in the middle", count // 2), ("near the end", count - 16)):
        scaled, _ = _with_estimated_scales(like, range(first, first + 3))
        variants[f"three scaled quarters {label}"] = scaled
    for label, variant in variants.items():
        ratio(f"{label}, over the complete sample", _in_turns(variant, like), "at most 1.5")
    varying, scales = _with_estimated_scales(like, range(1, count))
    kalman, covariance = with_statsmodels.prepared_filter(like), like.state_space().shock_covariance
    # There, a period's covariance is that of the next period's shocks.
    ahead = np.roll(scales, -1, axis=0).T
    kalman["state_cov"] = covariance[:, :, None] * ahead[:, None] * ahead
    same_likelihood("statsmodels", kalman.loglike(), varying())
    theirs = show("scales in every period: statsmodels, filter alone", sample_times(kalman.loglike))
    ours = _gradient("scales in every period", varying)
    ratio("our gradient over statsmodels", ours / theirs, "at most 0.5")


def periods() -> None:
    """Smets-Wouters with ten times the periods"""
    model = dsge.load_model("smets_wouters_2007")
    for label, last in (("no gaps", 0.5), ("a gap at the end", np.nan)):
        figures = []
        for copies in (1, 10):
            data = np.vstack([model.likelihood().data] * copies)
            data[-1, 0] = last
            like = model.likelihood(data)
            seconds = show(f"{label}, {len(data)} periods", sample_times(like.value_and_grad))
            tracemalloc.start()
            like.value_and_grad()
            figures.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        time_ratio, memory_ratio = np.divide(*figures[::-1])
        ratio("time", time_ratio, "at most 10")
        ratio(f"memory (to {figures[1][1] / 1e6:.1f} MB)", memory_ratio, "at most 10")


def ring_of_economies(count: int) -> str:
    """A nonlinear model of 7 variables an economy, each exposed to its neighbour's technology."""
    parts, equations = ["parameters alpha beta delta rho spill habit;"], []
    parts.append("alpha = 0.33; beta = 0.99; delta = 0.025; rho = 0.8; spill = 0.1; habit = 0.5;")
    guesses, sizes = [], []
    for j in range(count):
        parts.append(f"var y{j} c{j} k{j} i{j} m{j} z{j} g{j}; varexo ez{j} eg{j};")
        equations += [
            f"m{j} = 1/(c{j} - habit*c{j}(-1));",
            f"m{j} = beta*m{j}(+1)*(alpha*y{j}(+1)/k{j} + 1 - delta);",
            f"y{j} = exp(z{j})*k{j}(-1)^alpha;",
            f"k{j} = (1 - delta)*k{j}(-1) + i{j};",
            f"y{j} = c{j} + i{j} + 0.2*exp(g{j});",
            f"z{j} = rho*z{j}(-1) + spill*z{(j + 1) % count}(-1) + ez{j};",
            f"g{j} = rho*g{j}(-1) + eg{j};",
        ]
        guesses.append(f"y{j} = 3; c{j} = 2; k{j} = 25; i{j} = 1; m{j} = 1;")
        sizes.append(f"var ez{j}; stderr 0.1; var eg{j}; stderr 0.1;")
    calibration = {"alpha": 0.33, "rho": 0.8, "spill": 0.1, "habit": 0.5}
    priors = [f"{name}, {x}, beta_pdf, {x}, 0.05;" for name, x in calibration.items()]
    blocks = {"model": equations, "initval": guesses, "shocks": sizes, "estimated_params": priors}
    parts += [line for name, rows in blocks.items() for line in (f"{name};", *rows, "end;")]
    observed = " ".join(f"y{j}" for j in range(7))
    return "\n".join([*parts, "steady(tolf=1e-13);", f"varobs {observed};", ""])


def large_models() -> None:
    """Nonlinear models with a numerical steady state, 7 series of 160 periods"""
    for count in (14, 50):
        text, seconds = ring_of_economies(count), []
        for _ in range(3):
            start = time.perf_counter()
            model = dsge.parse_model(text)
            model.solve()
            seconds.append(time.perf_counter() - start)
        show(f"{7 * count} variables: load and solve", seconds, "s")
        data = dsge.simulate(model, periods=160, seed=0)["observables"].to_numpy()
        like = model.likelihood(data)
        dynare = _dynare(like)
        # Away from the calibration, so that the steady state has to be found again.
        point = 1.01 * np.array([model.parameters[name] for name in like.parameters])
        ours = show("ours with gradient", sample_times(partial(like.value_and_grad, point)))
        ratio("Dynare's likelihood over ours with gradient", dynare / ours, "above 1")


def derivatives() -> None:
    """Differentiating the 350-variable model, from its parsed equations"""
    declaration = dsge.parse_model(ring_of_economies(50)).compiled.declaration
    show(
        "our graph, with the static Jacobian too",
        sample_times(lambda: Linearisation(declaration), 3),
    )
    for name in ("symengine", "sympy"):
        try:
            library = importlib.import_module(name)
        except ImportError:
            skipped(name)
            continue
        show(name, sample_times(partial(_jacobians, library, declaration), 3))


def _jacobians(library, declaration) -> None:
    """The work of `Linearisation`, with common subexpressions found as a tape needs them."""
    graph, built, steady = declaration.graph, {}, {}
    binary = {Op.ADD: operator.add, Op.SUB: operator.sub, Op.MUL: operator.mul}
    functions = binary | {Op.DIV: operator.truediv, Op.POW: operator.pow, Op.EXP: library.exp}
    if library.__name__ == "sympy":
        library.core.cache.clear_cache()
    for node in graph.reachable(
        side for equation in declaration.equations for side in equation[:2]
    ):
        if node in graph.symbols:
            _, name, shift = graph.symbols[node]
            built[node] = library.Symbol(f"{name}_{shift}")
            if name not in declaration.parameters:
                steady[built[node]] = library.Symbol(name)
        elif node in graph.numbers:
            built[node] = library.Float(graph.numbers[node])
        else:
            built[node] = functions[graph.ops[node]](*(built[x] for x in graph.operands[node]))
    entries, levels = [], set(steady.values())
    for left, right, *_ in declaration.equations:
        residual = built[left] - built[right]
        own = {symbol: steady[symbol] for symbol in residual.free_symbols & steady.keys()}
        static = residual.xreplace(own)
        entries += [residual.diff(symbol).xreplace(own) for symbol in own]
        entries += [static, *(static.diff(symbol) for symbol in static.free_symbols & levels)]
    library.cse(entries)


_LOAD_ALL = """
import importlib, pkgutil, pydsge_pymc.kernels as package
from pydsge_pymc.kernels.jit import Kernel
for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
    for item in vars(importlib.import_module(module.name)).values():
        if isinstance(item, Kernel):
            item.load()
"""


def compilation() -> None:
    """Compiling every kernel into an empty cache"""
    with tempfile.TemporaryDirectory() as cache:
        for label in ("first run", "second run"):
            seconds = run_process([sys.executable, "-c", _LOAD_ALL], PYDSGE_CACHE_DIR=cache)[0]
            show(label, [seconds], "s")
