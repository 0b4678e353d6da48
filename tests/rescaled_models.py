"""One random economy, written down in any units and any order."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

import pydsge_pymc as dsge

KINDS = ("stationary", "trending", "nonlinear")
_NAME = re.compile(r"\b([xwoe]\d+)\b(\([+-]\d\))?")


@dataclass
class Economy:
    """x are cycles, w trends, o observables and e shocks. `equations` are residuals."""

    equations: dict
    parameters: dict
    stderrs: dict
    guesses: dict

    @property
    def shocks(self):
        return [name for name in self.stderrs if name[0] == "e"]

    @property
    def observables(self):
        return [name for name in self.equations if name[0] == "o"]

    def random_scales(self, rng, decades=9):
        """Half of them at the ends of the range."""
        names = [*self.equations, *self.shocks, *(f"equation {name}" for name in self.equations)]
        powers = np.clip(rng.uniform(-2 * decades, 2 * decades, len(names)), -decades, decades)
        return pd.Series(10**powers, names)

    def model(self, scales=None, rng=None):
        """Each variable and shock is `scales` times the original. `rng` shuffles every list."""
        scales = {} if scales is None else scales.to_dict()

        def listed(items, between=" "):
            items = list(items)
            return between.join(items if rng is None else rng.permutation(items))

        def written(name, residual):
            inner = _NAME.sub(lambda m: f"({m[0]}/{scales.get(m[1], 1.0)!r})", residual)
            return f"{scales.get(f'equation {name}', 1.0)!r}*({inner}) = 0;"

        def scaled(form, values):
            return listed(form.format(k, float(x) * scales.get(k, 1.0)) for k, x in values.items())

        return dsge.parse_model(f"""
            var {listed(self.equations)}; varexo {listed(self.shocks)};
            parameters {listed(self.parameters)}; {scaled("{} = {!r};", self.parameters)}
            model; {listed(written(*item) for item in self.equations.items())} end;
            initval; {scaled("{} = {!r};", self.guesses)} end;
            shocks; {scaled("var {}; stderr {!r};", self.stderrs)} end;
            varobs {listed(self.observables)};""")


def random_economy(rng, kind):
    size, parameters, equations = int(rng.integers(2, 7)), {}, {}
    cycles = [f"x{i}" for i in range(size)]
    seen = "log({})" if kind == "nonlinear" else "{}"

    def times(value, term):
        parameters[name := f"p{len(parameters)}"] = value
        return f"{name}*{term}"

    for i, name in enumerate(cycles):
        dated = [f"{x}({k:+d})" for x in cycles for k in (-2, -1, 0, 1) if (x, k) != (name, 0)]
        terms = [seen.format(term) for term in dated if rng.random() < 0.6 / size]
        weights = rng.uniform(0.2, 1, len(terms)) * rng.choice([-1, 1], len(terms))
        # Diagonal dominance on the unit circle makes the solution unique.
        weights *= rng.uniform(0.5, 0.9) / max(np.abs(weights).sum(), 1e-9)
        parts = [*map(times, weights, terms), times(rng.normal(0, 0.3), "1"), f"e{i}"]
        equations[name] = f"{' + '.join(parts)} - {seen.format(name)}"
    shocks, trends = size, ["w0", "w1"] * (kind == "trending")
    if trends:
        # A random walk with a random drift, and one that a cycle and its own lag feed.
        equations["w0"] = f"w0(-1) + w2(-1) + e{size} - w0"
        equations["w2"] = f"w2(-1) + e{size + 1}/10 - w2"
        equations["w1"] = f"1.4*w1(-1) - 0.4*w1(-2) + (x0 - x0(-1))/2 + e{size + 2} - w1"
        shocks += 3
    for i in range(min(size, 3)):
        loaded = [seen.format(x) for x in cycles if x == cycles[i] or rng.random() < 0.3]
        loaded += [w for k, w in enumerate(trends) if k == i or rng.random() < 0.4]
        parts = [times(rng.uniform(0.4, 1.5), term) for term in loaded]
        equations[f"o{i}"] = f"{' + '.join(parts)} + {times(rng.normal(), '1')} - o{i}"
    stderrs = {f"e{i}": rng.uniform(0.3, 1.5) for i in range(shocks)}
    stderrs |= {name: 0.3 for name in equations if name[0] == "o" and rng.random() < 0.5}
    return Economy(equations, parameters, stderrs, dict.fromkeys(cycles * (seen != "{}"), 1.0))
