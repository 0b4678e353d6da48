"""One model with its steady state in a block and in MATLAB files."""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from timing import ratio, same_likelihood, sample_times, show

import pydsge_pymc as dsge

_MODEL = """var y c k n z u; varexo e eu;
parameters alpha beta delta psi share g rho;
alpha = 0.33; beta = 0.99; delta = 0.025; psi = 1.8; share = 0.2; rho = 0.9;
model;
1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
psi*c/(1 - n) = (1 - alpha)*y/n;
y = exp(z)*k(-1)^alpha*n^(1 - alpha);
k = y - c - g*exp(u) + (1 - delta)*k(-1);
z = rho*z(-1) + e;
u = 0.8*u(-1) + eu;
end;
shocks; var e; stderr 0.01; var eu; stderr 0.05; end;
varobs y c;
"""
_STEADY = """ky = alpha/(1/beta - 1 + delta); cy = 1 - share - delta*ky;
{hours}
y = n*ky^(alpha/(1 - alpha)); k = ky*y; c = cy*y; g = share*y; z = 0; u = 0;
"""
_FILE = """function [ys, params, check] = rbc_steadystate(ys, exo, M_, options_)
for i = 1:M_.param_nbr, eval([M_.param_names{{i}} ' = M_.params(i);']); end
{steady}
for i = 1:M_.param_nbr, params(i) = eval(M_.param_names{{i}}); end
for i = 1:M_.endo_nbr, ys(i) = eval(M_.endo_names{{i}}); end
check = n > 1;
"""
_HOURS = {
    "a file with the closed form": "n = 1/(1 + psi*cy/(1 - alpha));",
    "a file with fsolve": "n = fsolve(@(n) psi*cy*n/(1 - n) - (1 - alpha), 0.3);",
    "a file that cannot be traced": "n = roots([psi*cy + 1 - alpha, alpha - 1]);",
}
# Away from the calibration, so that the root has to be found again.
_POINT = {"alpha": 0.35, "delta": 0.03, "psi": 2.0, "share": 0.17, "rho": 0.8}


def steady_state_files() -> None:
    """A small business-cycle model: the likelihood with its gradient"""
    closed_form = _STEADY.format(hours=_HOURS["a file with the closed form"])
    model = dsge.parse_model(f"{_MODEL}steady_state_model;\n{closed_form}end;")
    data = dsge.simulate(model, periods=160, seed=0)["observables"].to_pandas()
    theta, block = np.array([*_POINT.values()]), model.likelihood(data, parameters=[*_POINT])
    base = show("steady_state_model", sample_times(partial(block.value_and_grad, theta)))
    for label, hours in _HOURS.items():
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore", dsge.DSGEWarning)
            Path(folder, "rbc.mod").write_text(_MODEL)
            steady = _STEADY.format(hours=hours)
            Path(folder, "rbc_steadystate.m").write_text(_FILE.format(steady=steady))
            start = time.perf_counter()
            like = dsge.load_model(Path(folder, "rbc.mod")).likelihood(data, parameters=[*_POINT])
            show(f"{label}: loading", [time.perf_counter() - start])
        same_likelihood(label, like(theta), block(theta))
        own = show(label, sample_times(partial(like.value_and_grad, theta)))
        ratio("over steady_state_model", own / base, "at most 1.5 if traced")
