"""Did US monetary policy before 1979 leave room for sunspots? After Lubik and Schorfheide (2004).

The small model gets a sunspot shock to the forecast error of inflation, and a prior on the policy
response to inflation that gives both regions about half its weight. Each region is estimated on its
own, and the two marginal likelihoods give the odds. It takes some minutes; pass --quick for short
chains.

Unlike their model, this one prefers indeterminacy after 1982 too. Read that with care: it has no
cost-push shock, so the sunspot is a fourth shock that only the indeterminate region can use.
"""

import sys

import pydsge_pymc as dsge

SUNSPOT = """
varexo nu;
shocks; var nu; stderr 0.25; end;
estimated_params;
  stderr nu, inv_gamma_pdf, 0.25, 0.13;
  corr e_R, nu, normal_pdf, 0, 0.3;
  corr e_g, nu, normal_pdf, 0, 0.3;
  corr e_z, nu, normal_pdf, 0, 0.3;
"""

text = dsge.load_model("small_nk").text.replace("gamma_pdf, 1.5, 0.24", "gamma_pdf, 1.1, 0.5")
model = dsge.parse_model(text.replace("estimated_params;", SUNSPOT), sunspots={"pi": "nu"})
# In the less likely region the posterior piles up against the edge, which a random walk bears best.
settings = {"sampler": "rwmh", "covariance": "pilot", "seed": 1}
settings |= {"draws": 3000, "chains": 1} if "--quick" in sys.argv else {"draws": 20_000, "thin": 4}

for data in ("us_1966_1979", "us_1983_2002"):
    fits = {
        region: dsge.estimate(model, data, region=region, **settings)
        for region in ("determinate", "indeterminate")
    }
    print(f"\n{data}")
    for region, fit in fits.items():
        result, psi1 = fit.marginal_likelihood(), fit.summary().loc["psi1"]
        print(
            f"  {region:<14} prior mass {result.prior_mass:.2f}, log marginal likelihood "
            f"{result.value:.2f} ± {result.error:.2f}, psi1 {psi1['mean']:.2f} ± {psi1['sd']:.2f}"
        )
    answer = dsge.determinacy_probability(*fits.values())
    print(f"  P(determinacy) = {answer.probability:.3g}, log odds {answer.log_odds:.1f}")
