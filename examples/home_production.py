"""Estimate a model of market and home work by maximum likelihood, and look inside the filter.

The hours are SIMULATED from the model (see simulate_home_production.py), so the truth is known.
Both series are observed with error. The figure goes to ./output.
"""

from pathlib import Path

from matplotlib.figure import Figure

import pydsge_pymc as dsge

model = dsge.load_model("home_production")
data = dsge.load_data("home_production_simulated")
print("The data are simulated.\n")

fit = dsge.maximum_likelihood(model, data)
print(fit)
print("True values:", {name: model.parameters[name] for name in model.estimated})

uncorrelated = dsge.maximum_likelihood(model, data, params={"corr_e_m_e_n": 0})
print("\nUncorrelated shocks, likelihood ratio:", dsge.likelihood_ratio(uncorrelated, fit))

print("\nAt the estimates:")
print(dsge.identification(model.likelihood(data), fit.params))
print("\nAt sigma = 1, home productivity changes neither kind of hours:")
print(dsge.identification(model.likelihood(data), {**fit.params, "sigma": 1}))

figure = Figure(figsize=(11, 9), layout="constrained")
figure.suptitle("Home production, on simulated data")
hours_row, gain_row, state_row = figure.subplots(3, 2)
shown = slice(0, 80)

filtered = dsge.kalman_filter(model, data, fit.params)
for ax, name in zip(hours_row, model.observables):
    predicted = filtered["predicted_observables"].sel(observable=name)
    ax.plot(100 * data[name][shown], ".", color="0.3", label="Observed")
    ax.plot(100 * predicted[shown], label="Predicted a quarter before")
    ax.set(title=name.replace("_", " ").capitalize(), xlabel="Quarter", ylabel="Percent")

# The gain is how far a surprise in hours moves the estimate of a state. When the two goods are
# close substitutes hours react strongly, so a surprise stands for a smaller home shock.
states = {"sm": "market productivity", "sn": "home productivity"}
for sigma in (1.5, 5):
    gain = dsge.kalman_filter(model, data, {**fit.params, "sigma": sigma})["gain"]
    for ax, (state, label) in zip(gain_row, states.items()):
        ax.plot(gain.sel(variable=state, observable="home_hours")[shown], label=f"σ = {sigma}")
        ax.set(title=f"Kalman gain of {label} on home hours", xlabel="Quarter")

smoothed = dsge.smooth(model, data, fit.params)
for ax, (state, label) in zip(state_row, states.items()):
    mean, sd = (
        100 * smoothed[name].sel(variable=state)[shown] for name in ("endogenous", "endogenous_sd")
    )
    ax.plot(mean, label="Smoothed: all the data")
    ax.fill_between(range(len(mean)), mean - 1.645 * sd, mean + 1.645 * sd, alpha=0.2, label="90%")
    ax.plot(100 * filtered["endogenous"].sel(variable=state)[shown], label="Filtered: data so far")
    ax.set(title=label.capitalize(), xlabel="Quarter", ylabel="Percent")

for row in (hours_row, gain_row, state_row):
    row[1].legend(frameon=False)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/home_production.png", dpi=110)
