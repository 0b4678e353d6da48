"""How the choice of trend moves the estimates of a real business cycle model.

One model, one series, four ways to detrend it. The series is US real GDP per head, 1959 to 2009:
FRED data, as statsmodels' macrodata has them.
"""

import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

import pydsge_pymc as dsge

model = dsge.parse_model("""
    var y c k z output; varexo e; parameters alpha beta delta rho;
    alpha = 0.33; beta = 0.99; delta = 0.025; rho = 0.9;
    model;
      1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
      y = exp(z/100)*k(-1)^alpha;
      k = y - c + (1 - delta)*k(-1);
      z = rho*z(-1) + e;
      output = 100*log(y/STEADY_STATE(y));
    end;
    steady_state_model;
      k = (alpha/(1/beta - 1 + delta))^(1/(1 - alpha));
      y = k^alpha; c = y - delta*k; z = 0; output = 0;
    end;
    estimated_params; rho, 0.8, -0.999, 0.999; stderr e, 1; end;
    varobs output;
""")

us = macrodata.load_pandas().data
quarters = pd.period_range("1959Q1", periods=len(us), freq="Q")
output = 100 * np.log(us["realgdp"] / us["pop"]).set_axis(quarters).rename("output")

rows = {}
for method in ("linear", "hp", "hamilton", "difference"):
    # Hamilton's filter loses eleven quarters, so all four start after them.
    cycle = dsge.detrend(output, method).loc["1962Q1":]
    fit = dsge.maximum_likelihood(model, cycle)
    rows[method] = fit.summary()[["estimate", "stderr"]].stack()
print(pd.DataFrame(rows).T.round(3))
print("\nThe estimates differ by many standard errors: each trend defines a different cycle.")
