"""The `pydsge-pymc` command."""

import argparse
import ast
import itertools
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pydsge_pymc as dsge
from pydsge_pymc.errors import DSGEError, DSGEWarning

Arguments = argparse.Namespace
_SAMPLING = ("draws", "tune", "chains", "cores", "thin", "seed", "target_accept")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", DSGEWarning)
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        warnings.showwarning = lambda message, *_, **__: _tell(f"Warning: {message}")
        try:
            arguments.run(arguments)
        except (DSGEError, OSError) as error:
            _tell(f"Error: {error}")
            return 1
        except KeyboardInterrupt:
            _tell("Interrupted.")
            return 130
    return 0


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _show(table: Any, digits: int = 4) -> None:
    print(table.to_string(float_format=f"{{:.{digits}g}}".format))


def _model(arguments: Arguments) -> Any:
    return dsge.load_model(
        arguments.model,
        defines=dict(arguments.define),
        parameters=dict(arguments.set),
        sunspots=dict(arguments.sunspot),
    )


def _solve(arguments: Arguments) -> None:
    import pandas as pd

    solution = _model(arguments).solve()
    space = solution.state_space
    if arguments.irf is not None:
        print(solution.irf(arguments.irf).to_series().to_csv(), end="")
        return
    lagged = [f"{name}(-1)" for name in space.states]
    table = pd.DataFrame(space.G, list(space.variables), lagged)
    table[list(space.shocks)] = space.R
    table = pd.concat([solution.steady_state, table], axis=1)
    print("Steady state, and responses to last period's states and to shocks of size one:\n")
    _show(table.mask(table.abs() < 1e-13 * table.abs().max(), 0.0), 6)


def _likelihood(arguments: Arguments) -> None:
    like = _model(arguments).likelihood(arguments.data, **dict(arguments.option))
    like.check()
    print(f"Log likelihood {like():.8f} over {len(like.data)} periods")


def _mode(arguments: Arguments) -> None:
    mode = dsge.find_mode(_model(arguments), arguments.data, **dict(arguments.option))
    _show(mode.summary())
    print(f"\nLog posterior {mode.log_posterior:.4f}")
    print(f"Laplace approximation {mode.laplace:.4f}, in {mode.laplace_units} units")


def _estimate(arguments: Arguments) -> None:
    model = _model(arguments)
    target = _fit_path(arguments.output, model.name)
    settings = {name: x for name in _SAMPLING if (x := getattr(arguments, name)) is not None}
    settings |= {"progressbar": not arguments.quiet, **dict(arguments.option)}
    fit = dsge.estimate(model, arguments.data, arguments.sampler, **settings)
    fit.save(target)
    table = fit.summary().drop(columns=["mcse_mean", "ess_tail"])
    formats = {"ess_bulk": "{:.0f}".format, "r_hat": "{:.3f}".format}
    print(table.to_string(float_format="{:.4g}".format, formatters=formats))
    dsge.plot_prior_posterior(fit).savefig(figure := target.with_suffix(".png"))
    print(f"\nSeed {fit.settings['seed']}. Draws: {target}. Figure: {figure}.")


def _fit_path(output: Path | None, name: str) -> Path:
    """Checked before sampling. Only a file that the user names is ever overwritten."""
    from pydsge_pymc.bayes.storage import require_writable

    output = output and output.expanduser()
    if output is None or output.suffix != ".nc":
        folder = output or Path()
        stems = (f"{name}_{k}" if k > 1 else name for k in itertools.count(1))
        paths = (folder / f"{stem}.nc" for stem in stems)
        output = next(p for p in paths if not (p.exists() or p.with_suffix(".png").exists()))
    require_writable(output.parent)
    return output


def _summary(arguments: Arguments) -> None:
    fit = dsge.load_fit(arguments.fit)
    _show(fit.summary())
    for message in fit.warnings:
        _tell(f"Warning: {message}")


def _compare(arguments: Arguments) -> None:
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


def _report(arguments: Arguments) -> None:
    target = arguments.output or arguments.fit.with_suffix(".html")
    dsge.write_report(dsge.load_fit(arguments.fit), target)
    print(f"Report: {target}")


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    try:
        return name, ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    except (ValueError, SyntaxError, TypeError):
        return name, value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("pydsge-pymc", description="Estimate DSGE models.")
    parser.add_argument("--version", action="version", version=dsge.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    pairs: dict[str, Any] = {
        "type": _assignment,
        "action": "append",
        "default": [],
        "metavar": "NAME=VALUE",
    }

    def command(run: Callable[[Arguments], None], text: str, *takes: str) -> Any:
        added = commands.add_parser(run.__name__.lstrip("_"), help=text, description=text)
        added.set_defaults(run=run)
        option = added.add_argument
        if "model" in takes:
            option("model", help="a .mod file, or a bundled name such as small_nk")
            option("-D", "--define", help="set a macro variable", **pairs)
            option("--set", help="set a parameter", **pairs)
            option("--sunspot", help="allow sunspots, as VARIABLE=SHOCK", **pairs)
        if "data" in takes:
            option("--data", help="a data file; by default the model's datafile")
            option("--option", help="a likelihood option, such as first_obs=5", **pairs)
        if "fit" in takes:
            option("fit", type=Path, help="a file written by estimate")
        return option

    option = command(_solve, "Print the steady state and the first-order solution.", "model")
    option("--irf", type=int, metavar="PERIODS", help="print impulse responses instead, as CSV")
    command(_likelihood, "Print the log-likelihood at the calibration.", "model", "data")
    command(_mode, "Find the posterior mode and the Laplace approximation.", "model", "data")

    option = command(_estimate, "Sample the posterior; save draws and a figure.", "model", "data")
    option("--sampler", choices=("nuts", "rwmh", "smc"), default="nuts")
    for name in _SAMPLING:
        option(f"--{name.replace('_', '-')}", type=float if name == "target_accept" else int)
    option("-o", "--output", type=Path, help="a folder, or a file ending in .nc")
    option("-q", "--quiet", action="store_true", help="show no progress bar")

    command(_summary, "Print the table of a saved fit.", "fit")
    option = command(_compare, "Compare saved fits by their marginal likelihoods.")
    option("fits", nargs="+", type=Path, metavar="FIT")
    option("--method", choices=("bridge", "harmonic", "laplace", "smc"), default="bridge")
    option("--prior-odds", nargs="+", type=float, metavar="WEIGHT")
    option("--renormalise", action="store_true", help="divide by the prior's usable mass")
    option = command(_report, "Write a saved fit's report as one HTML page.", "fit")
    option("-o", "--output", type=Path, help="by default the fit's name with .html")
    return parser
