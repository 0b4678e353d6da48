"""The commands' arguments and flags."""

import argparse
import ast
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pydsge_pymc as dsge
from pydsge_pymc.aliases import NOT_CHOSEN
from pydsge_pymc.cli import commands


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    try:
        return name, ast.literal_eval({"true": "True", "false": "False"}.get(value, value))
    except (ValueError, SyntaxError, TypeError):
        return name, value


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("pydsge-pymc", description="Estimate DSGE models.")
    parser.add_argument("--version", action="version", version=dsge.__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    pairs: dict[str, Any] = {
        "type": _assignment,
        "action": "append",
        "default": [],
        "metavar": "NAME=VALUE",
    }

    def command(run: Callable[[argparse.Namespace], None], text: str, *takes: str) -> Any:
        added = subparsers.add_parser(run.__name__, help=text, description=text)
        added.set_defaults(run=run)
        option = added.add_argument
        if "model" in takes:
            option("model", help="a .mod file, or a bundled name such as small_nk")
            option("-D", "--define", help="set a macro variable", **pairs)
            option("--set", help="set a parameter", **pairs)
            option("--estimation", type=int, metavar="N", help="which such command, from 1")
            option("--sunspot", help="allow sunspots, as VARIABLE=SHOCK", **pairs)
        if "data" in takes:
            option("--data", help="a data file; by default the model's datafile")
            option("--option", help="a likelihood option, such as first_obs=5", **pairs)
        if "fit" in takes:
            option("fit", type=Path, help="a file written by estimate")
        return option

    option = command(
        commands.solve, "Print the steady state and the first-order solution.", "model"
    )
    option("--irf", type=int, metavar="PERIODS", help="print impulse responses instead, as CSV")
    option = command(
        commands.likelihood, "Print the log-likelihood at the calibration.", "model", "data"
    )
    option("--dynare", action="store_true", help="print Dynare's 'Initial value' instead")
    command(
        commands.mode, "Find the posterior mode and the Laplace approximation.", "model", "data"
    )

    option = command(
        commands.estimate, "Sample the posterior; save draws and a figure.", "model", "data"
    )
    option("--sampler", choices=("nuts", "rwmh", "smc"), default=NOT_CHOSEN)
    for name in commands.SAMPLING:
        option(f"--{name.replace('_', '-')}", type=float if name == "target_accept" else int)
    option(
        "--pandemic",
        nargs="?",
        const=True,
        metavar="DATE",
        help="estimate larger shocks from DATE on, by default from March 2020; for data without "
        "dates, give the row, from 0",
    )
    option("-o", "--output", type=Path, help="a folder, or a file ending in .nc")
    option("--checkpoint", type=Path, metavar="FOLDER", help="by default in the user's cache")
    option("-q", "--quiet", action="store_true", help="show neither progress nor steps")

    command(commands.summary, "Print the table of a saved fit.", "fit")
    option = command(commands.compare, "Compare saved fits by their marginal likelihoods.")
    option("fits", nargs="+", type=Path, metavar="FIT")
    option("--method", choices=("bridge", "harmonic", "laplace", "smc"), default="bridge")
    option("--prior-odds", nargs="+", type=float, metavar="WEIGHT")
    option("--renormalise", action="store_true", help="divide by the prior's usable mass")
    option = command(commands.report, "Write a saved fit's report as one HTML page.", "fit")
    option("-o", "--output", type=Path, help="by default the fit's name with .html")
    return parser
