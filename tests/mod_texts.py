"""Small model texts, and a way to put numbers into a declaration's expressions."""

import warnings

from pydsge_pymc.errors import DSGEWarning
from pydsge_pymc.language.reader import parse_declaration

AR = """var y; varexo e; parameters rho;
rho = 0.5;
model; y = rho*y(-1) + e; end;
"""

TWO = """var y x; varexo e u; parameters a b;
a = 0.5; b = 0.25;
model; y = a*y(-1) + e; x = b*x(-1) + u; end;
varobs y x;
"""

# Most of the language in one file.
RICH = """// A growth model
@#define sectors = ["a", "b"]
@#ifndef habit
@#define habit = 0.3
@#endif
close all; clc
var c $c$ (long_name='consumption'), k, y
@#for s in sectors
  z_@{s}
@#endfor
;
varexo e_a e_b; varexo_det tax;
parameters alpha beta delta rho h;
predetermined_variables k;
shares = [0.33 0.67; 1, -2]';
alpha = shares(1); beta = 1/(1 + 0.04/4);
if alpha > 0.5
  delta = 0.1;
else
  delta = 0.025;
end
total = 0;
for i = 1:3, total = total + 0.3; end
set_param_value('rho', total)
h = @{habit};
model;
  # mu = 1/(c - h*STEADY_STATE(c));
  [name='Euler'] mu = beta*mu(+1)*(alpha*y(+1)/k(+1) + 1 - delta);
  y = exp(z_a + EXPECTATION(-1)(z_b))*k^alpha;
  [dynamic] k(+1) = (1 - tax)*y - c + (1 - delta)*k;
  [static] delta*k = (1 - tax)*y - c;
  @#for s in sectors
  z_@{s} = rho*z_@{s}(-1) + max(e_@{s}, -1);
  @#endfor
end;
steady_state_model;
  ratio = (1/beta - 1 + delta)/alpha;
  k = ratio^(1/(alpha - 1)); y = ratio*k; c = y - delta*k;
end;
initval; k = 10; c = k/5; end;
steady; check;
shocks; var e_a; stderr 0.01; var e_b = 0.02^2; corr e_a, e_b = 0.2; end;
estimated_params;
  rho, 0.8, 0, 1, beta_pdf, 0.7, 0.1;
  stderr e_a, inv_gamma_pdf, 0.01, inf;
  corr e_a, e_b, normal_pdf, 0, 0.3;
end;
estimated_params_init(use_calibration); rho, 0.7; end;
varobs y c;
observation_trends; y (alpha/100); end;
options_.nobs = 50;
estimation(datafile='data.csv', first_obs=3, optim=('MaxIter', 200)) y;
figure; plot(oo_.steady_state, ...
  'r')
"""


def quietly(text, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DSGEWarning)
        return parse_declaration(text, **options)


def value(declaration, node, values):
    """The number that a node comes to. `values` has keys such as "y", "y(-1)" and "ss y"."""
    graph = declaration.graph.copy()

    def number(symbol):
        key = f"{symbol.name}({symbol.shift:+d})" if symbol.shift else symbol.name
        key = f"ss {key}" if symbol.kind.name == "STEADY_STATE" else key
        return graph.number({**declaration.parameters, **values}[key])

    return graph.numbers[graph.substitute([node], number)[0]]


def residuals(declaration, values, equations=None):
    return [
        value(declaration, each.left, values) - value(declaration, each.right, values)
        for each in equations or declaration.equations
    ]
