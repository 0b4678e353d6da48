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
_LIKELIHOOD = """
estimation(datafile='data.mat', mode_compute=0, mh_replic=0, plot_priors=0, nograph);
options_.qz_criterium = 1 - 1e-6;
theta = get_all_parameters(estim_params_, M_);
bounds = prior_bounds(bayestopt_, options_.prior_trunc);
arguments = {theta, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_};
prior = priordens(theta, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, ...
                  bayestopt_.p3, bayestopt_.p4);
% It is timed as it comes, but checked without its habit of freezing the gain.
exact = arguments; exact{4}.riccati_tol = 0;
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
    with tempfile.TemporaryDirectory() as name:
        folder, text = Path(name), re.sub(r"(?m)^estimation\(.*", "", like.model.text)
        (folder / "timed.mod").write_text(text + commands, encoding="utf-8")
        io.savemat(folder / "data.mat", {k: v.to_numpy()[:, None] for k, v in like.data.items()})
        io.savemat(folder / "proposal.mat", matrices)
        script = f"addpath {FOLDER}; dynare timed.mod nograph nointeractive"
        done = subprocess.run(
            ["octave-cli", "--eval", script], cwd=folder, capture_output=True, text=True
        )
    figures = [float(figure) for figure in re.findall(r"FIGURE (\S+)", done.stdout)]
    if not figures:
        raise SystemExit(f"Dynare failed:\n{done.stdout[-1500:]}{done.stderr[-1500:]}")
    return figures


def likelihood(like) -> tuple[float, list[float]]:
    """Its value at the starting values, and the seconds for a call."""
    value, *times = _run(like, _LIKELIHOOD)
    return value, times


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
