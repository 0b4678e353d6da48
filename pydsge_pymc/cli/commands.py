"""What each command does."""

import argparse
import sys
from typing import Any

import pydsge_pymc as dsge
from pydsge_pymc.cli import output
from pydsge_pymc.cli.pandemic import with_pandemic_scales
from pydsge_pymc.errors import DSGEError, listing, warn, whole_number
from pydsge_pymc.writing import Log

Arguments = argparse.Namespace
SAMPLING = ("draws", "tune", "chains", "cores", "thin", "seed", "target_accept", "budget")


def tell(message: str) -> None:
    print(message, file=Log(sys.stderr))


def _show(table: Any, digits: int = 4) -> None:
    print(table.to_string(float_format=f"{{:.{digits}g}}".format))


def _show_modes(table: Any) -> None:
    if table is not None and (table.iloc[:, 0] > 0.01).sum() > 1:
        print()
        _show(table.T)


def _model(arguments: Arguments) -> "dsge.Model":
    return dsge.load_model(
        arguments.model,
        defines=dict(arguments.define),
        parameters=dict(arguments.set),
        sunspots=dict(arguments.sunspot),
        estimation=arguments.estimation,
    )


def solve(arguments: Arguments) -> None:
    from pydsge_pymc.model.solution.first_order import decision_rules

    solution = (model := _model(arguments)).solve()
    if model.compiled.declaration.options.get("loglinear"):
        tell("Note: the file asks for loglinear, but this solution is in levels.")
    if arguments.irf is not None:
        print(solution.irf(arguments.irf).to_series().to_csv(), end="")
        return
    print("Steady state, and responses to last period's states and to shocks of size one:\n")
    _show(decision_rules(solution), 6)


def likelihood(arguments: Arguments) -> None:
    if arguments.dynare:
        _dynare_figure(arguments)
        return
    like = _model(arguments).likelihood(arguments.data, **dict(arguments.option))
    like.check()
    print(f"Log likelihood {like():.8f} over {len(like.data)} periods")


def _dynare_figure(arguments: Arguments) -> None:
    start = dsge.starting_point(_model(arguments), arguments.data, **dict(arguments.option))
    if unused := [name for name, x in arguments.set if start.params.get(name, x) != x]:
        warn(
            f"--set changes the calibration of {listing(unused)}, but not the starting value, at "
            "which this figure is taken. To move that, edit estimated_params."
        )
    print(start)
    if len(start.params):
        print()
        _show(start.params.to_frame(), 8)


def mode(arguments: Arguments) -> None:
    found = dsge.find_mode(_model(arguments), arguments.data, **dict(arguments.option))
    _show(found.summary())
    print(f"\nLog posterior {found.log_posterior:.4f}")
    print(f"Laplace approximation {found.laplace:.4f}, in {found.laplace_units} units")
    _show_modes(found.modes)


def estimate(arguments: Arguments) -> None:
    from pydsge_pymc.model.likelihood.choice import file_samples

    model = _model(arguments)
    settings = {name: x for name in SAMPLING if (x := getattr(arguments, name)) is not None}
    settings |= {"checkpoint": arguments.checkpoint or True}
    settings |= {"progressbar": not arguments.quiet, **dict(arguments.option)}
    if file_samples(model.compiled.declaration, settings):
        _estimate_samples(model, arguments, settings)
        return
    output.check(arguments.output, model.name)
    if arguments.pandemic is None:
        fit = dsge.estimate(model, arguments.data, arguments.sampler, **settings)
    else:
        of_run = {*SAMPLING, "checkpoint", "progressbar", "covariance"}
        options = {name: settings.pop(name) for name in [*settings] if name not in of_run}
        start = None if arguments.pandemic is True else arguments.pandemic
        pymc_model = with_pandemic_scales(model, arguments.data, start, options)
        fit = dsge.estimate(pymc_model, None, arguments.sampler, **settings)
    saved, notice = output.save_fit(fit, arguments.output)
    if notice:
        tell(f"Warning: {notice}")
    table = fit.summary().drop(columns=["mcse_mean", "ess_tail"])
    formats = {"ess_bulk": "{:.0f}".format, "r_hat": "{:.3f}".format}
    print(table.to_string(float_format="{:.4g}".format, formatters=formats))
    _show_modes(fit.modes)
    seed = fit.settings["seed"]
    if saved is None:
        raise DSGEError(f"The draws are not saved. Make room, and run again with --seed {seed}.")
    print(f"\nSeed {seed}. Draws: {saved}.", end="", flush=True)
    try:
        print(f" Figure: {output.save_figure(dsge.plot_prior_posterior(fit), saved)}.")
    except DSGEError as error:
        print()
        tell(f"Warning: {error}")


def _estimate_samples(model: "dsge.Model", arguments: Arguments, settings: dict[str, Any]) -> None:
    """A file with a range of nobs or first_obs."""
    import loky
    import pandas as pd

    if arguments.pandemic is not None:
        name, last = next(iter(model.compiled.declaration.samples[-1].items()))
        raise DSGEError(
            f"{model.name} asks for several samples, and --pandemic takes one. Choose it, as with "
            f"--option {name}={last}."
        )
    folder = output.batch_folder(arguments.output, model)
    if (cores := settings.pop("cores", None)) is not None:
        settings["executor"] = loky.ProcessPoolExecutor(whole_number("cores", cores))
    try:
        fits = dsge.estimate_many(
            model, arguments.data, folder=folder, sampler=arguments.sampler, **settings
        )
    finally:
        if cores is not None:
            settings["executor"].shutdown(kill_workers=True)
    print("Posterior means:\n")
    _show(pd.DataFrame({name: fit.summary()["mean"] for name, fit in fits.items()}).T)
    print(f"\nDraws: a file for each sample in {folder}.")


def summary(arguments: Arguments) -> None:
    fit = dsge.load_fit(arguments.fit)
    _show(fit.summary())
    _show_modes(fit.modes)
    for line in fit.log:
        tell(line)
    for message in fit.warnings:
        tell(f"Warning: {message}")


def compare(arguments: Arguments) -> None:
    paths, weights = arguments.fits, arguments.prior_odds
    names = [path.stem for path in paths]
    names = names if len(set(names)) == len(names) else [str(path) for path in paths]
    if weights and len(weights) != len(names):
        raise DSGEError(f"--prior-odds needs {len(names)} numbers, one for each fit.")
    table = dsge.compare(
        {name: dsge.load_fit(path) for name, path in zip(names, paths)},
        prior_odds=dict(zip(names, weights)) if weights else None,
        method=arguments.method,
        renormalise=arguments.renormalise,
    )
    formats = {"log_marginal_likelihood": "{:.2f}".format, "log_bayes_factor": "{:.2f}".format}
    print(table.to_string(float_format="{:.3g}".format, formatters=formats))


def report(arguments: Arguments) -> None:
    target = arguments.output or arguments.fit.with_suffix(".html")
    dsge.write_report(dsge.load_fit(arguments.fit), target)
    print(f"Report: {target}")
