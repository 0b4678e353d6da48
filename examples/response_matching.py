"""Match a small model to a VAR's responses to monetary policy, and draw both.

The data are Smets and Wouters' US series, bundled. With the interest rate ordered last, the VAR
assumes that hours and prices do not react within the quarter, so the model has that timing too.
"""

from pathlib import Path

import pydsge_pymc as dsge

model = dsge.parse_model(
    """
    var hours inflation rate hours_plan inflation_plan; varexo policy;
    parameters habit rate_slope kappa smoothing;
    habit = 0.9; rate_slope = 0.05; kappa = 0.005; smoothing = 0.8;
    model(linear);
      // Hours and prices are planned a quarter ahead.
      hours = hours_plan(-1);
      inflation = inflation_plan(-1);
      hours_plan = (habit*hours + hours_plan(+1))/(1 + habit)
                   - rate_slope*(rate(+1) - inflation_plan(+1));
      inflation_plan = (inflation + 0.99*inflation_plan(+1))/1.99 + kappa*hours_plan;
      rate = smoothing*rate(-1) + (1 - smoothing)*(1.5*inflation + 0.125*hours) + policy;
    end;
    estimated_params;
      habit, 0.9, 0, 1; rate_slope, 0.05, 0, 1; kappa, 0.005, 0, 1; smoothing, 0.8, 0, 0.99;
      stderr policy, 0.2;
    end;
    """,
    name="planned_ahead",
)

us = dsge.load_data("us_1966_2004")
data = us[["labobs", "pinfobs", "robs"]].set_axis(["hours", "inflation", "rate"], axis=1)
responses = dsge.var_responses(data, {"policy": "rate"}, lags=4, periods=16)
fit = dsge.match_responses(model, responses)
print(fit)

Path("output").mkdir(exist_ok=True)
dsge.plot_matched_responses(fit).savefig("output/response_matching.png", dpi=120)
