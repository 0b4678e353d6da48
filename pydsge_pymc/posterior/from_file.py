"""The posterior of a Model under the priors of its file. It runs on kernels alone, with no PyMC."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pydsge_pymc.errors import DSGEError, ModelError, warn
from pydsge_pymc.kernels.priors import log_posterior, log_prior, unconstrained_prior
from pydsge_pymc.model.likelihood.kalman import NO_VECTOR, Likelihood
from pydsge_pymc.model.model import Model
from pydsge_pymc.samplers.density import Evidence, Posterior, draws_dataset, draws_of


class ModelPosterior(Posterior):
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.model = likelihood, likelihood.model
        self._table = self.model._prior_table
        self.labels = self.model.estimated
        if likelihood.parameters != self.labels:
            raise DSGEError(
                "parameters= has no meaning here: estimated_params says what is estimated. To fix "
                "or add a parameter, edit that block, or use model.priors(...) in a pm.Model."
            )
        for name in {"chain", "draw"} & set(self.labels):
            raise ModelError(f"ArviZ keeps the name '{name}' for itself. Rename that parameter.")
        self.lower, self.upper = np.array(
            [(p.lower, p.upper) for p in self.model._priors.values()]
        ).T
        solver = likelihood._solver
        self._compiled = solver.function is None
        self._arguments = (
            *(solver.program.layout, solver.anchor, likelihood._positions),
            *(likelihood._data, likelihood._weights, self._table),
        )

    def log_density(self, free: np.ndarray) -> float:
        if self._compiled:
            return log_posterior(*self._arguments, np.ascontiguousarray(free), NO_VECTOR)
        value, theta, _, _ = self._prior(free)
        return value + self.likelihood(theta) if value > -np.inf else value

    def log_density_and_grad(self, free: np.ndarray) -> tuple[float, np.ndarray]:
        if self._compiled:
            gradient = np.empty(free.size)
            return log_posterior(*self._arguments, np.ascontiguousarray(free), gradient), gradient
        prior, theta, stretch, slopes = self._prior(free)
        value, gradient = self.likelihood.value_and_grad(theta)
        if prior + value == -np.inf:
            return -np.inf, np.zeros(free.size)
        return prior + value, gradient * stretch + slopes

    def _prior(self, free: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        theta, stretch, slopes = np.empty((3, free.size))
        value = unconstrained_prior(self._table, np.ascontiguousarray(free), theta, stretch, slopes)
        return value if np.isfinite(value) else -np.inf, theta, stretch, slopes

    def log_prior(self, free: np.ndarray) -> float:
        return self._prior(free)[0]

    def log_likelihood(self, free: np.ndarray) -> float:
        return self.likelihood(self._prior(free)[1])

    def draw_prior(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        return self.model._prior_draws(draws, rng)

    def suggested_starts(self) -> Iterator[np.ndarray]:
        starts = self.model._starts
        if saved := _saved_mode(self.model):
            yield np.array([saved.get(name, starts[name]) for name in self.labels])
        yield (start := np.array([starts[name] for name in self.labels]))
        calibration = self.likelihood._solver.defaults[self.likelihood._positions]
        if not np.array_equal(calibration, start):
            yield calibration

    def prior_density(self, k: int, grid: np.ndarray) -> np.ndarray:
        logs = [log_prior(self._table[k : k + 1], np.array([x])) for x in grid]
        return np.exp(logs) / self.model._priors[self.labels[k]].mass

    def describe_priors(self) -> pd.DataFrame:
        rows = []
        for row, p in zip(self.model._declaration.estimated, self.model._priors.values()):
            uniform = (p.shift + p.width / 2, p.width / 12**0.5)
            rows.append((p.shape, *(uniform if p.shape == "uniform" else (row.mean, row.sd))))
        return pd.DataFrame(rows, self.labels, ["prior", "prior_mean", "prior_sd"])

    def to_dataset(self, points: np.ndarray) -> xr.Dataset:
        return draws_dataset({name: points[..., k].copy() for k, name in enumerate(self.labels)})

    def from_dataset(self, dataset: xr.Dataset) -> np.ndarray:
        return np.stack([draws_of(dataset, name) for name in self.labels], axis=-1)

    @property
    def bounds_mass(self) -> float:
        return float(np.prod([prior.mass for prior in self.model._priors.values()]))

    @property
    def evidence(self) -> Evidence:
        like = self.likelihood
        return Evidence(list(like._data[like._weights > 0].T), like._is_diffuse)

    def explain(self, point: np.ndarray) -> str:
        try:
            self.likelihood.check(point)
        except DSGEError as error:
            return f"At the starting values: {error}"
        return ""


def _saved_mode(model: Model) -> dict[str, float]:
    """The values in Dynare's `mode_file`, where the model names one."""
    if not (name := model._declaration.options.get("mode_file")):
        return {}
    from scipy.io import loadmat

    d, path = model._declaration, Path(name if name.endswith(".mat") else f"{name}.mat")
    try:
        saved = loadmat(path, squeeze_me=True, variable_names=["xparam1", "parameter_names"])
        values = np.atleast_1d(saved["xparam1"]).astype(float).tolist()
    except Exception as error:  # SciPy raises many kinds on a damaged file
        warn(f"The mode_file {path.name} cannot be read ({error}). The search starts without it.")
        return {}
    if "parameter_names" in saved:
        by_dynare_name = {_dynare_name(model, name): name for name in model.estimated}
        labels = (str(label).strip() for label in np.atleast_1d(saved["parameter_names"]))
        pairs = zip((label.replace(" ", "").removeprefix("SE_") for label in labels), values)
        return {by_dynare_name[label]: x for label, x in pairs if label in by_dynare_name}

    def rank(name: str) -> int:
        """Dynare stores shock sizes, error sizes, their correlations, and then the parameters."""
        if name in d.parameters:
            return 4
        of_shock = any(name.endswith(f"_{shock}") for shock in d.shocks)
        return 2 * name.startswith("corr_") + (not of_shock)

    if len(values) != len(model.estimated):
        warn(f"The mode_file {path.name} is for other parameters. The search starts without it.")
        return {}
    return dict(zip(sorted(model.estimated, key=rank), values))


def _dynare_name(model: Model, name: str) -> str:
    if name in model._declaration.parameters:
        return name
    for pair, slot in model._inputs.correlation_slots.items():
        if slot == model._inputs.slots[name]:
            a, b = sorted(pair, key=lambda shock: not name.startswith(f"corr_{shock}_"))
            return f"corr{a},{b}"
    return name.removeprefix("stderr_")
