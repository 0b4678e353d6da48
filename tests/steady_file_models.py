"""A business-cycle model whose steady state is written in many ways. All give the same numbers."""

import numpy as np
import pandas as pd

# Hours follow from psi, and government spending is set to a share of output.
RBC = """var y c k l z u; varexo e eu;
parameters alpha beta delta psi share g rho;
alpha = 0.33; beta = 0.99; delta = 0.025; psi = 1.8; share = 0.2; rho = 0.9;
model;
1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
psi*c/(1 - l) = (1 - alpha)*y/l;
y = exp(z)*k(-1)^alpha*l^(1 - alpha);
k = y - c - g*exp(u) + (1 - delta)*k(-1);
z = rho*z(-1) + e;
u = 0.8*u(-1) + eu;
end;
shocks; var e; stderr 0.01; var eu; stderr 0.05; end;
estimated_params;
alpha, beta_pdf, 0.33, 0.02; delta, beta_pdf, 0.025, 0.005; psi, gamma_pdf, 1.8, 0.2;
share, beta_pdf, 0.2, 0.02; rho, beta_pdf, 0.9, 0.05;
end;
varobs y c;
"""
_T = np.arange(20)
DATA = pd.DataFrame({"y": 1.08 + 0.02 * np.sin(_T / 2), "c": 0.61 + 0.005 * np.sin(_T / 3)})

RATIOS = "ky = alpha/(1/beta - 1 + delta);\ncy = 1 - share - delta*ky;\n"
HOURS = "l = 1/(1 + psi*cy/(1 - alpha));\n"
LEVELS = "y = l*ky^(alpha/(1 - alpha));\nk = ky*y;\nc = cy*y;\ng = share*y;\nz = 0;\nu = 0;\n"
BLOCK = f"steady_state_model;\n{RATIOS}{HOURS}{LEVELS}end;\n"
GAP = "psi*cy*h/(1 - h) - (1 - alpha)"


def new_style(hours=HOURS, after=""):
    return f"""function [ys, params, check] = rbc_steadystate(ys, exo, M_, options_)
for i = 1:M_.param_nbr
  eval([M_.param_names{{i}} ' = M_.params(' int2str(i) ');']);
end
check = 0;
{RATIOS}{hours}
{LEVELS}params = NaN(M_.param_nbr, 1);
for i = 1:length(params)
  params(i) = eval(M_.param_names{{i}});
end
for i = 1:M_.orig_endo_nbr
  eval(sprintf('ys(%d) = %s;', i, M_.endo_names{{i}}));
end
{after}"""


def old_style(hours=HOURS):
    return f"""function [ys, check] = another_name(junk, ys)
global M_
for i = 1:size(M_.param_names, 1)
  eval([deblank(M_.param_names(i, :)), ' = M_.params(i);'])
end
check = 0;
{RATIOS}{hours}
{LEVELS}M_.params(strmatch('g', M_.param_names, 'exact')) = g;
ys = [y c k l z u]';
"""


def write(folder, steady=None, *, model=RBC, **functions):
    """The path of rbc.mod, beside its steady-state file and other MATLAB files."""
    if steady is not None:
        functions["rbc_steadystate"] = steady
    for name, text in functions.items():
        (folder / f"{name}.m").write_text(text)
    (folder / "rbc.mod").write_text(model)
    return folder / "rbc.mod"
