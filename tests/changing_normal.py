"""A sample with breaks and shock scales as one normal vector, built from constant models."""

import numpy as np
from joint_normal import BLOCKS, JointNormal
from scipy import linalg

# Its steady state moves with alpha and level.
GROWTH = """
var y k c a; varexo e u; parameters alpha level rho; alpha = 0.3; level = 4; rho = 0.8;
model;
  y = level*exp(a)*k(-1)^alpha; c + k = y;
  1/c = 0.95*alpha*y(+1)/(k*c(+1))*exp(u); a = rho*a(-1) + e;
end;
steady_state_model;
  a = 0; k = (0.95*alpha*level)^(1/(1 - alpha)); y = level*k^alpha; c = y - k;
end;
shocks; var e; stderr 0.05; var u; stderr 0.08; corr e, u = 0.3; var y; stderr 0.04; end;
varobs y c;
"""


class ChangingNormal(JointNormal):
    """`breaks` is {period: params} and `scales` {source: {period: scale}}; `like` has neither.

    The states are carried in levels. With `known`, they start at the first steady state.
    """

    def __init__(self, like, periods, breaks, scales, known=False):
        space, params = like.state_space(), {}
        s, k, p = len(space.A), len(space.shocks), len(space.observables)
        n, states = len(space.variables), [space.variables.index(name) for name in space.states]
        first, flat = np.zeros((s, s)), np.empty((s, 0))
        if space.start == "diffuse":
            first, flat = space.state_covariance()
        elif not known:
            noise = space.B @ space.shock_covariance @ space.B.T
            first = linalg.solve_discrete_lyapunov(space.A, noise)
        unit, blocks = np.eye(s + periods * (k + p) + n), [first + flat @ flat.T]
        x, level, rows, means = unit[:s], space.steady_state[states], [], []
        level = level if space.initial_state is None else level + space.initial_state
        for t in range(periods):
            if t in breaks:
                params = params | breaks[t]
                space = like.state_space(params)
            sizes = np.array(
                [scales.get(x, {}).get(t, 1.0) for x in space.shocks + space.observables]
            )
            sizes[:k] = sizes[:k] if t or known else 1.0
            usual = linalg.block_diag(space.shock_covariance, space.error_covariance)
            blocks.append(usual * np.outer(sizes, sizes))
            e, w = np.split(unit[s + t * (k + p) :][: k + p], [k])
            y, z = space.C @ x + space.D @ e, space.G @ x + space.R @ e
            if t == 0 and space.start == "wide":
                z = unit[-n:]
                y = z[[space.variables.index(name) for name in space.observables]]
            gap = level - space.steady_state[states]
            rows.append((y + w, z, e, w))
            means.append(
                (space.mean + t * space.slope + space.C @ gap, space.steady_state + space.G @ gap)
            )
            x, level = z[states], means[-1][1][states]
        self.covariance = linalg.block_diag(*blocks, 10 * np.eye(n))
        self.flat = np.pad(flat, ((0, len(unit) - s), (0, 0)))
        self.loadings = dict(zip(BLOCKS, map(np.array, zip(*rows))))
        self.means = dict(zip(BLOCKS, (*map(np.array, zip(*means)), 0.0, 0.0)))
        self.first_shock, self.sources = s, k + p

    def columns_of(self, source):
        """Where one shock or error of every period is in the vector."""
        return self.first_shock + source + self.sources * np.arange(len(self.loadings["shocks"]))
