"""Slow, obvious methods and outside figures that the fast code is held to."""

import numpy as np
from scipy import linalg, stats

import pydsge_pymc as dsge

# small_nk on us_1983_2002: mean and sd by importance sampling with an effective size of 200,000.
SMALL_NK_POSTERIOR = {
    "tau": (2.4417, 0.5305),
    "kappa": (0.8475, 0.1177),
    "psi1": (1.9251, 0.2239),
    "psi2": (0.6126, 0.2977),
    "rA": (0.418, 0.268),
    "piA": (3.3955, 0.3775),
    "gammaQ": (0.5923, 0.1394),
    "rho_R": (0.8055, 0.0293),
    "rho_g": (0.9786, 0.0164),
    "rho_z": (0.9298, 0.0215),
    "stderr_e_R": (0.1943, 0.02),
    "stderr_e_g": (0.6759, 0.0573),
    "stderr_e_z": (0.1932, 0.0214),
}
SMALL_NK_MARGINAL_LIKELIHOOD = -321.21


def dense_log_likelihood(space, data):
    """One multivariate normal over all periods."""
    a, b, c, d, shocks = space.A, space.B, space.C, space.D, space.shock_covariance
    data = np.asarray(data)
    periods = len(data)
    state = linalg.solve_discrete_lyapunov(a, b @ shocks @ b.T) if a.size else a
    lags = [c @ state @ c.T + d @ shocks @ d.T + space.error_covariance]
    cross = a @ state @ c.T + b @ shocks @ d.T
    for _ in range(periods):
        lags.append(c @ cross)
        cross = a @ cross
    blocks = [
        [lags[s - t] if s >= t else lags[t - s].T for t in range(periods)] for s in range(periods)
    ]
    gaps = (data - space.mean - np.arange(periods)[:, None] * space.slope).ravel()
    seen = ~np.isnan(gaps)
    root = np.linalg.cholesky(np.block(blocks)[np.ix_(seen, seen)])
    white = linalg.solve_triangular(root, gaps[seen], lower=True)
    return stats.norm.logpdf(white).sum() - np.log(np.diag(root)).sum()


def differences(function, point, step=1e-4):
    """Five-point derivatives."""
    point = np.asarray(point, dtype=float)
    weights = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
    rows = step * np.eye(point.size)
    return (
        np.array([sum(w * function(point + k * row) for k, w in weights.items()) for row in rows])
        / step
    )


def calibration(like):
    return np.array([like.model.parameters.get(name, 0.0) for name in like.parameters])


def assert_exact_gradient(like, point=None, step=1e-4):
    point = calibration(like) if point is None else point
    value, gradient = like.value_and_grad(point)
    assert np.isfinite(value)
    assert value == like(point)
    tolerance = 1e-7 * max(np.abs(gradient).max(), 1.0)
    np.testing.assert_allclose(gradient, differences(like, point, step), rtol=1e-5, atol=tolerance)


def random_model(rng, size, shocks, observed, errors=False, extra=""):
    """A determinate linear model with a constant, sparse leads and lags, and all of it free."""
    names, values, equations = [f"x{i}" for i in range(size)], {}, []
    for i, name in enumerate(names):
        terms = [f"{x}({k:+d})" for x in names for k in (-2, -1, 0, 1) if rng.random() < 1.2 / size]
        coefficients = rng.uniform(-1, 1, len(terms))
        # Diagonal dominance on the unit circle makes the solution unique.
        coefficients *= rng.uniform(0.5, 0.95) / max(np.abs(coefficients).sum(), 1e-9)
        loadings = rng.uniform(-0.3, 0.3, shocks) + (np.arange(shocks) == i % shocks)
        terms += [*(f"e{j}" for j in range(shocks)), "1"]
        keys = [f"p{i}_{k}" for k in range(len(terms))]
        values.update(zip(keys, [*coefficients, *loadings, rng.normal()]))
        equations.append(f"{name} = {' + '.join(f'{p}*{t}' for p, t in zip(keys, terms))};")
    noisy = [f"e{j}" for j in range(shocks)] + (names[:observed] if errors else [])
    sizes = [f"var {name}; stderr {rng.uniform(0.3, 1.5)};" for name in noisy]
    sizes += ["corr e0, e1 = 0.3;"] * (shocks > 1) + ["corr x0, x1 = -0.4;"] * (
        errors and observed > 1
    )
    return dsge.parse_model(f"""
        var {" ".join(names)}; varexo {" ".join(noisy[:shocks])}; parameters {" ".join(values)};
        {" ".join(f"{name} = {value};" for name, value in values.items())}
        model; {" ".join(equations)} end;
        varobs {" ".join(names[:observed])};
        shocks; {" ".join(sizes)} end;
        {extra}""")


def simulated(model, periods, seed, params=None):
    space, rng = model.solve(params).state_space, np.random.default_rng(seed)
    state, rows = np.zeros(len(space.A)), []
    for _ in range(periods):
        shock = rng.multivariate_normal(np.zeros(len(space.shocks)), space.shock_covariance)
        error = rng.multivariate_normal(space.mean, space.error_covariance)
        rows.append(space.C @ state + space.D @ shock + error)
        state = space.A @ state + space.B @ shock
    return np.array(rows)


def normal_mean_model(prior="0, , , normal_pdf, 1, 2", extra=""):
    """y = mu + e with unit variance, whose posterior and marginal likelihood have closed forms."""
    return dsge.parse_model(f"""
        var y; varexo e; parameters fixed mu unseen; fixed = 1; mu = 0; unseen = 0.5;
        model; y = fixed*mu + e; end;
        shocks; var e; stderr 1; end;
        estimated_params; mu, {prior}; {extra} end;
        varobs y;""")


def normal_mean_evidence(y, lower=-np.inf, upper=np.inf):
    """Under the N(1, 2²) prior, cut off at the bounds and not renormalised."""
    precision = len(y) + 1 / 4
    posterior = stats.norm((y.sum() + 1 / 4) / precision, precision**-0.5)
    whole = stats.multivariate_normal(np.ones(len(y)), np.eye(len(y)) + 4).logpdf(y)
    return whole + np.log(posterior.cdf(upper) - posterior.cdf(lower))


AUTOREGRESSION = """
var y; varexo e; parameters rho mu; rho = 0.5; mu = 0;
model; y = mu + rho*(y(-1) - mu) + e; end;
shocks; var e; stderr 1; end;
estimated_params; rho, normal_pdf, 0.5, 0.5; stderr e, inv_gamma_pdf, 1, 0.5; end;
varobs y;
"""


def autoregression_terms(y, rho, sd=1.0, mu=0.0):
    """log p(y_t | earlier periods) of a stationary AR(1), in closed form."""
    y = np.ravel(y) - mu
    first = stats.norm(0, sd / np.sqrt(1 - rho**2)).logpdf(y[0])
    return np.r_[first, stats.norm(rho * y[:-1], sd).logpdf(y[1:])]
