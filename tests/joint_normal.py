"""A whole sample as one normal vector, conditioned by brute force."""

import numpy as np
from scipy import linalg, stats

BLOCKS = ("observables", "endogenous", "shocks", "measurement_errors")

# A random walk with drift and a cycle, seen with correlated shocks and errors. q wanders unseen.
TRENDING = """
var level drift cycle a b q; varexo e u v w; parameters rho; rho = 0.7;
model(linear);
  level = level(-1) + drift(-1) + e; drift = drift(-1) + u; cycle = rho*cycle(-1) + v;
  a = level + cycle; b = 2 + 0.5*level - cycle; q = q(-1) + cycle + w;
end;
steady_state_model; level = 0; drift = 0; cycle = 0; a = 0; b = 2; q = 0; end;
shocks;
  var e; stderr 0.5; var u; stderr 0.1; var v; stderr 0.8; var w; stderr 0.3; corr e, v = 0.4;
  var a; stderr 0.3; var b; stderr 0.2; corr a, b = -0.5;
end;
varobs a b;
"""


class JointNormal:
    """Each block is mean + loadings (x_{-1}, ε_0, w_0, ε_1, …), with a flat prior along `flat`."""

    def __init__(self, space, periods):
        s, k, p = len(space.A), len(space.shocks), len(space.observables)
        if space.start == "diffuse":
            first, flat = space.state_covariance()
        else:
            noise = space.B @ space.shock_covariance @ space.B.T
            first, flat = linalg.solve_discrete_lyapunov(space.A, noise), np.empty((s, 0))
        each = [space.shock_covariance, space.error_covariance] * periods
        self.covariance = linalg.block_diag(first + flat @ flat.T, *each)
        self.flat = np.vstack([flat, np.zeros((periods * (k + p), flat.shape[1]))])
        unit, rows = np.eye(len(self.covariance)), []
        x = unit[:s]
        for t in range(periods):
            e, w = np.split(unit[s + t * (k + p) :][: k + p], [k])
            rows.append((space.C @ x + space.D @ e + w, space.G @ x + space.R @ e, e, w))
            x = space.A @ x + space.B @ e
        self.loadings = dict(zip(BLOCKS, map(np.array, zip(*rows))))
        trend = space.mean + np.outer(np.arange(periods), space.slope)
        self.means = dict(zip(BLOCKS, (trend, space.steady_state, 0.0, 0.0)))

    def _seen(self, data):
        seen = np.argwhere(~np.isnan(data)).T
        deviations = data - self.means["observables"][: len(data)]
        return self.loadings["observables"][*seen], deviations[*seen]

    def given(self, data, extra=()):
        """Means and standard deviations by block. `extra` has (block, period, column, value)."""
        rows, values = self._seen(data)
        for block, t, j, value in extra:
            rows = np.vstack([rows, self.loadings[block][t, j]])
            level = np.broadcast_to(self.means[block], self.loadings[block].shape[:2])[t, j]
            values = np.append(values, value - level)
        precision = np.linalg.inv(rows @ self.covariance @ rows.T)
        gain, design = self.covariance @ rows.T @ precision, rows @ self.flat
        spread, left = (
            np.linalg.pinv(design.T @ precision @ design, 1e-11),
            self.flat - gain @ design,
        )
        mean = (gain + left @ spread @ design.T @ precision) @ values
        self.posterior = self.covariance - gain @ rows @ self.covariance + left @ spread @ left.T
        unseen = self.flat @ linalg.null_space(design, 1e-9) if design.size else self.flat
        result = {}
        for block, loadings in self.loadings.items():
            variance = np.maximum(np.sum(loadings @ self.posterior * loadings, axis=-1), 0)
            variance[np.abs(loadings @ unseen).sum(axis=-1) > 1e-7] = np.inf
            result[block] = self.means[block] + loadings @ mean
            result[f"{block}_sd"] = np.sqrt(variance)
        return result

    def log_density(self, data):
        rows, values = self._seen(data)
        return stats.multivariate_normal(cov=rows @ self.covariance @ rows.T).logpdf(values)


def assert_same(result, expected, rows=slice(None), expected_rows=slice(None), prefix=""):
    """Variances are compared, as a root magnifies the rounding of a zero."""
    for name, values in expected.items():
        if prefix + name in result:
            power = 2 if name.endswith("_sd") else 1
            found, wanted = result[prefix + name].to_numpy()[rows], values[expected_rows]
            np.testing.assert_allclose(found**power, wanted**power, 1e-7, 1e-7, err_msg=name)


def with_gaps(frame):
    """An empty first and third row, a long gap, a late series and a ragged edge."""
    frame = frame.copy()
    frame.iloc[[0, 2]] = frame.iloc[12:22] = np.nan
    frame.iloc[:6, 0] = frame.iloc[-2:, 1] = frame.iloc[25::3, -1] = np.nan
    return frame
