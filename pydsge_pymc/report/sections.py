"""What the report says."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pydsge_pymc import analysis, plots
from pydsge_pymc.analysis.draws import parameter_table
from pydsge_pymc.analysis.evaluation import MEASUREMENT_ERROR
from pydsge_pymc.errors import DSGEError
from pydsge_pymc.estimation.fit import Fit
from pydsge_pymc.model.likelihood.dated import is_dated
from pydsge_pymc.model.likelihood.sample import without_changes
from pydsge_pymc.report.changes import has_changes, regime_described, regimes, scales_and_breaks
from pydsge_pymc.report.items import HORIZON, Item, Section

_MOST_SHOCKS_IN_A_GRID = 4
# A variable with more entries, such as a latent path, gets one row.
_MOST_ENTRIES = 100


def _setting(fit: Fit, draws: int) -> Iterator[Item]:
    sizes = fit.idata.posterior.sizes
    total = sizes["chain"] * sizes["draw"]
    facts = {
        **(_model_facts(fit) if _has_one_economy(fit) else {"Models": fit.subject}),
        "Sampler": ", ".join(f"{name}={value}" for name, value in fit.settings.items()),
        "Draws": f"{total}, of which results that solve the model use {min(draws, total)}",
    }
    yield "", pd.DataFrame({"": facts})
    if fit.models and not _has_one_economy(fit):
        yield "For responses, history and forecasts, write the report of one fit.select(...).", None


def _has_one_economy(fit: Fit) -> bool:
    try:
        return fit.model is not None
    except DSGEError:
        return False


def _model_facts(fit: Fit) -> dict[str, str]:
    model, data = fit.model, fit.likelihood.data
    options = {name: value for name, value in without_changes(fit.options).items() if value}
    return {
        "Model": f"{len(model.variables)} variables, {len(model.shocks)} shocks, "
        f"{len(_parameter_draws(fit)[1])} estimated parameters"
        + " apart from scales and breaks"
        * has_changes(fit),
        "Observables": ", ".join(model.observables),
        "Sample": f"{data.index[0]} to {data.index[-1]}: {len(data)} periods, "
        f"{data.isna().to_numpy().sum()} empty cells",
        "Likelihood": ", ".join(f"{name}={value}" for name, value in options.items()),
    }


def _parameter_draws(fit: Fit) -> tuple[pd.DataFrame, list[str]]:
    """Also the estimated ones without a date: a pm.Model may hold some at a number."""
    table = pd.DataFrame(parameter_table(fit, fit.likelihood, None))
    plain = (name for name in table if not is_dated(name))
    return table, [name for name in plain if not fit.origin or table[name].nunique() > 1]


def _parameters(fit: Fit, draws: int) -> Iterator[Item]:
    table = fit.summary()
    sizes = [name for name in table if name.startswith("ess_")]
    table[sizes] = table[sizes].round().astype("Int64")
    variables = table.index.str.partition("[").get_level_values(0)
    is_long = variables.map(variables.value_counts()) > _MOST_ENTRIES
    yield "Prior and posterior. The interval is the shortest of probability 90%.", table[~is_long]
    if is_long.any():
        long = table[is_long].groupby(variables[is_long], sort=False)
        worst = {"entries": long.size(), **{name: long[name].min() for name in sizes}}
        caption = "Long variables, each by its worst entry. fit.summary() has all their entries."
        yield caption, pd.DataFrame(worst | {"r_hat": long["r_hat"].max()})
    yield "Prior and posterior densities.", plots.plot_prior_posterior(fit)


def _convergence(fit: Fit, draws: int) -> Iterator[Item]:
    if fit.log:
        yield "What the sampler did.", pd.DataFrame({"": fit.log}, range(1, len(fit.log) + 1))
    if (modes := fit.modes) is not None and len(modes) > 1:
        yield "The posterior's modes: each one's share of the draws, and its means.", modes.T
    yield "Each chain's draws in order.", plots.plot_trace(fit)
    yield "Each chain's mean so far.", plots.plot_running_mean(fit)


def _marginal_likelihood(fit: Fit, draws: int) -> Iterator[Item]:
    result = fit.marginal_likelihood()
    figures = {
        "Log marginal likelihood, by bridge sampling": f"{result.value:.3f}",
        "Its Monte Carlo standard error": f"{result.error:.3f}",
        "Prior mass within the bounds and with a unique solution": f"{result.prior_mass:.1%}",
    }
    caption = f"As in Dynare, the prior is not renormalised for that mass. {result.note}"
    yield caption, pd.DataFrame({"": figures})


def _responses(fit: Fit, draws: int) -> Iterator[Item]:
    yield from regime_described(fit)
    model = fit.model
    result = analysis.impulse_responses(fit, periods=21, variables=model.observables, draws=draws)
    together = len(model.shocks) <= _MOST_SHOCKS_IN_A_GRID
    for shocks in [model.shocks] if together else [[shock] for shock in model.shocks]:
        figure = plots.plot_impulse_responses(result, shocks=shocks, labels=model.long_names)
        yield f"Responses to one standard deviation of {', '.join(shocks)}.", figure


def _moments(fit: Fit, draws: int) -> Iterator[Item]:
    if has_changes(fit):
        yield "The model's moments are those of unscaled shocks.", None
    for date, data in regimes(fit):
        span = f" from {data.index[0]} to {data.index[-1]}" * (len(data) < len(fit.likelihood.data))
        caption = f"The sample{span} beside posterior medians of the population moments."
        yield caption, _moment_table(fit, data, date, draws)
    if trending := ", ".join(fit.model.compiled.declaration.observation_trends):
        yield f"For {trending} the data's moments include the trend, and the model's do not.", None


def _moment_table(fit: Fit, data: pd.DataFrame, date: str | None, draws: int) -> pd.DataFrame:
    names = fit.model.observables
    result = analysis.moments(fit, lags=1, variables=names, measured=True, draws=draws, date=date)
    # pandas warns of a correlation without pairs, as of a quarterly series a month apart.
    paired = (data.notna() & data.shift().notna()).sum() > 2
    pairs = {
        "mean": (data.mean(), result["steady_state"]),
        "sd": (data.std(), result["sd"]),
        "autocorrelation": (
            pd.Series({name: data[name].autocorr() if paired[name] else np.nan for name in names}),
            result["autocorrelation"].sel(lag=1),
        ),
    }
    columns: dict[str, object] = {}
    for name, (sample, implied) in pairs.items():
        columns |= {f"{name}, data": sample, f"{name}, model": np.median(implied, axis=0)}
    return pd.DataFrame(columns)


def _variance_shares(fit: Fit, draws: int) -> Iterator[Item]:
    yield from regime_described(fit)
    names = fit.model.observables
    result = analysis.variance_decomposition(fit, variables=names, measured=True, draws=draws)
    if not (result.sel(shock=MEASUREMENT_ERROR) > 0).any():
        result = result.drop_sel(shock=MEASUREMENT_ERROR)
    shares = result.isel(horizon=-1).mean("draw", skipna=False).to_pandas()
    table = pd.DataFrame(shares).map("{:.1%}".format, na_action="ignore")
    yield "Posterior mean shares of the unconditional variance.", table
    figure = plots.plot_variance_decomposition(result, labels=fit.model.long_names)
    yield "Shares of the variance of forecast errors.", figure


def _history(fit: Fit, draws: int) -> Iterator[Item]:
    labels, names = fit.model.long_names, fit.model.observables
    smoothed = analysis.smooth(fit, variables=names, draws=draws)
    yield "Smoothed shocks.", plots.plot_paths(smoothed, "shocks", labels=labels)
    parts = analysis.shock_decomposition(fit, variables=names, draws=draws)
    figure = plots.plot_shock_decomposition(parts, labels=labels)
    yield "The posterior mean contribution of each shock to the data.", figure
    fit.model.compiled.declaration.require("shock_groups")
    for block in fit.model.compiled.declaration.shock_groups:
        parts = analysis.shock_decomposition(fit, variables=names, groups=block, draws=draws)
        figure = plots.plot_shock_decomposition(parts, labels=labels)
        yield f"The same by the file's shock groups '{block}'.", figure


def _forecast(fit: Fit, draws: int) -> Iterator[Item]:
    names = fit.model.observables
    result = analysis.forecast(fit, horizon=HORIZON, start="data", variables=names, draws=draws)
    figure = plots.plot_forecast(result, labels=fit.model.long_names)
    yield "The bands hold the uncertainty of shocks, state and parameters.", figure
    if announced := result.attrs.get("announced"):
        yield f"Agents know the file's path of {', '.join(announced.split())} in advance.", None


def _identification(fit: Fit, draws: int) -> Iterator[Item]:
    yield from regime_described(fit)
    table, estimated = _parameter_draws(fit)
    result = analysis.identification(fit, table.mean(), parameters=estimated)
    for sentence in ["This check is local, at the posterior mean.", *repr(result).splitlines()]:
        yield sentence, None
    yield (
        "How well the likelihood alone pins down each parameter.",
        plots.plot_identification(result),
    )


def _invertibility(fit: Fit, draws: int) -> Iterator[Item]:
    yield from regime_described(fit)
    result = analysis.invertibility(fit, draws=draws)
    figure = plots.plot_invertibility(result, labels=fit.model.long_names)
    yield (
        "Whether a VAR in the observables, seen in every period, could recover the shocks.",
        figure,
    )


# These need no one model with its data.
_GENERAL = ("Setting", "Parameters", "Convergence", "Marginal likelihood")
_CHANGES = "Scales and breaks"
SECTIONS: dict[str, Section] = {
    "Setting": _setting,
    "Parameters": _parameters,
    "Convergence": _convergence,
    "Marginal likelihood": _marginal_likelihood,
    _CHANGES: scales_and_breaks,
    "Impulse responses": _responses,
    "Moments": _moments,
    "Variance decomposition": _variance_shares,
    "History": _history,
    "Forecast": _forecast,
    "Identification": _identification,
    "Invertibility": _invertibility,
}


def applies(heading: str, fit: Fit) -> bool:
    if not _has_one_economy(fit):
        return heading in _GENERAL
    return heading != _CHANGES or has_changes(fit)
