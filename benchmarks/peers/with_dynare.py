"""Time Dynare on Octave. DYNARE_PATH names its matlab folder, if that is not Debian's."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import io

FOLDER = os.environ.get("DYNARE_PATH", "/usr/lib/dynare/matlab")
_ESTIMATION = """
estimation(datafile='data.mat', mode_compute=0, mh_replic=0, plot_priors=0, nograph{options});
"""
_POINT = """
fprintf('NAME %s\\n', bayestopt_.name{:});
fprintf('VALUE %.17g\\n', theta);
"""
# The options of a file's own estimation that its starting point and likelihood depend on.
_KEPT = r"\b(?:mode_file|presample|lik_init|prefilter|diffuse_filter|noconstant)\b[^,)]*"
_LIKELIHOOD = """
options_.qz_criterium = 1 - 1e-6;
theta = get_all_parameters(estim_params_, M_);
bounds = prior_bounds(bayestopt_, options_.prior_trunc);
arguments = {theta, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_};
prior = priordens(theta, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, ...
                  bayestopt_.p3, bayestopt_.p4);
% It is timed as it comes, but checked without its habit of freezing the gain,
% and with a steady state as precise as ours.
exact = arguments; exact{4}.riccati_tol = 0;
exact{4}.solve_tolf = exact{4}.dynatol.f = 1e-12; exact{4}.solve_tolx = 1e-14;
fprintf('FIGURE %.10f\\n', -dsge_likelihood(exact{:}) - prior);
for batch = 1:15
  tic; for call = 1:3, dsge_likelihood(arguments{:}); end
  fprintf('FIGURE %.8f\\n', toc/3);
end
"""
_RANDOM_WALK = """
options_.nomoments = true; options_.nodiagnostic = true; began = clock;
estimation(datafile='data.mat', mode_compute=0, mh_replic={draws}, mh_nblocks=1, mh_jscale={scale},
           mode_file=proposal, plot_priors=0, nograph);
fprintf('FIGURE %.4f\\n', etime(clock, began));
"""


def installed() -> bool:
    return bool(shutil.which("octave-cli")) and Path(FOLDER).is_dir()


def _run(like, commands: str, **matrices: np.ndarray) -> list[float]:
    text = re.sub(r"(?m)^estimation\(.*", "", like.model.text)
    return _figures(_output(like, text + commands, [], matrices))


def _output(like, text: str, beside: list[Path], matrices: dict[str, np.ndarray]) -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file in beside:
            shutil.copyfile(file, folder / file.name)
        (folder / "timed.mod").write_text(text, encoding="utf-8")
        io.savemat(folder / "data.mat", {k: v.to_numpy()[:, None] for k, v in like.data.items()})
        io.savemat(folder / "proposal.mat", matrices)
        script = f"addpath {FOLDER}; dynare timed.mod nograph nointeractive nostrict"
        done = subprocess.run(
            ["octave-cli", "--eval", script], cwd=folder, capture_output=True, text=True
        )
    if "FIGURE" not in done.stdout:
        raise SystemExit(f"Dynare failed:\n{done.stdout[-1500:]}{done.stderr[-1500:]}")
    return done.stdout


def _figures(output: str, label: str = "FIGURE") -> list[float]:
    return [float(figure) for figure in re.findall(rf"{label} (\S+)", output)]


def likelihood(like) -> tuple[float, list[float]]:
    """Its value at the starting values, and the seconds for a call."""
    value, *times = _run(like, _ESTIMATION.format(options="") + _LIKELIHOOD)
    return value, times


def likelihood_of_file(path: Path, like) -> tuple[float, list[float], dict[str, float]]:
    """As `likelihood`, with the point at which the file's first estimation starts.

    Dynare gets the data as we read them, since Octave cannot open every workbook.
    """
    text = re.sub(r"(?s)(?://|%)[^\n]*|/\*.*?\*/", "", like.model.text)
    before, command = re.split(r"(?m)^\s*estimation\s*\(", text, maxsplit=1)
    before = re.sub(r"(?m)^\s*(?:stoch_simul|resid)\b[^;]*;", "", before)
    options = "".join(f", {kept}" for kept in re.findall(_KEPT, command.partition(";")[0]))
    commands = _ESTIMATION.format(options=options) + _LIKELIHOOD + _POINT
    output = _output(like, before + commands, list(path.parent.glob("*.mat")), {})
    names = [_our_name(name, like) for name in re.findall(r"NAME (.+)", output)]
    value, *times = _figures(output)
    return value, times, dict(zip(names, _figures(output, "VALUE"), strict=True))


def _our_name(name: str, like) -> str:
    if name.startswith("corr "):
        return "_".join(re.findall(r"\w+", name))
    return name if name in like.parameters else f"stderr_{name}"


def draws_per_second(like, covariance: np.ndarray, scale: float) -> float:
    """Of its random walk, from the difference of two runs, so that set-up does not count."""
    order = np.argsort([not name.startswith("stderr_") for name in like.parameters], kind="stable")
    start = np.array([[like.model.parameters[name]] for name in like.parameters])
    matrices = {"xparam1": start[order], "hh": np.linalg.inv(covariance[np.ix_(order, order)])}
    short, long = (
        _run(like, _RANDOM_WALK.format(draws=draws, scale=scale), **matrices)[0]
        for draws in (500, 3500)
    )
    return 3000 / (long - short)
