"""The Lagrange multipliers: Newton's method on the convex dual of the paper's equation (8)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stresslib._arrays import Floats
from stresslib.dynamic.numerics.chain import Chain, Posterior
from stresslib.dynamic.numerics.constraints import ProcessConstraint
from stresslib.dynamic.numerics.periods import cells
from stresslib.errors import SolverFailure

_AIM, _ENOUGH = 2e-12, 1e-8


class BeyondLattice(Exception):
    """No weights on this lattice meet the constraints. A wider one might."""

    def __init__(self, view: int | None = None) -> None:
        self.view = view


@dataclass(frozen=True)
class ProcessDual:
    """The multipliers, and what follows from them."""

    multipliers: Floats
    expectations: Floats
    posterior: Posterior

    @property
    def divergence(self) -> float:
        if not self.multipliers.any():
            return 0.0
        return max(-float(self.multipliers @ self.expectations) - self.posterior.log_mean_weight, 0)


class DualProblem:
    """Minimise ln E[exp(−Σ ηᵢ (fᵢ − cᵢ))], with each fᵢ in units of its scale."""

    def __init__(self, chain: Chain, constraints: Sequence[ProcessConstraint]) -> None:
        self.chain, self.constraints = chain, constraints
        self.stage = [chain.periods.index(one.period) for one in constraints]
        self.scales = np.array([one.scale for one in constraints])
        self.features = [
            np.nan_to_num(one.feature(chain.stages[index].values), posinf=0, neginf=0) / one.scale
            for one, index in zip(constraints, self.stage, strict=True)
        ]
        self.low = np.array([one.low for one in constraints]) / self.scales
        self.high = np.array([one.high for one in constraints]) / self.scales

    def solve(self, start: Mapping[tuple[int, str], float]) -> ProcessDual:
        """Bounds are handled by an active set: a bound binds while its multiplier has its sign."""
        self._check_ranges()
        eta = np.array([start.get(one.key, 0.0) for one in self.constraints]) * self.scales
        fixed = self.low == self.high
        eta[np.isinf(np.where(eta > 0, self.high, self.low))] = 0
        side = np.where(fixed, 1.0, np.sign(eta))
        for _ in range(10 + 4 * len(eta)):
            targets = np.where(side > 0, self.high, np.where(side < 0, self.low, 0.0))
            eta, posterior = self._newton(eta, side != 0, targets)
            wrong = np.where(fixed, 0.0, -side * eta)
            if posterior is None:
                # The bounds cannot all bind at once, but may all hold if one of them is let go.
                if wrong.max(initial=0) <= 0:
                    raise BeyondLattice
                side[wrong.argmax()], eta = 0, np.zeros(len(eta))
                continue
            means = self._means(posterior)
            breach = np.where(side == 0, np.maximum(means - self.high, self.low - means), 0.0)
            if wrong.max(initial=0) > 0:
                side[wrong.argmax()] = eta[wrong.argmax()] = 0
            elif breach.max(initial=0) > 1e-10:
                worst = breach.argmax()
                side[worst] = 1 if means[worst] > self.high[worst] else -1
            else:
                return ProcessDual(eta / self.scales, means * self.scales, posterior)
        raise SolverFailure("The bounds of the stress did not settle. Give values with to=.")

    def _check_ranges(self) -> None:
        """A target must lie strictly inside what its feature can be (Proposition 2.7)."""
        for i, one in enumerate(self.constraints):
            logs = self.chain.stages[self.stage[i]].log_masses(self.chain.lattice)
            possible = self.features[i][logs > -np.inf]
            least, most = possible.min(), possible.max()
            holds = self.low[i] <= least and most <= self.high[i]
            if not holds and (self.low[i] >= most or self.high[i] <= least):
                raise BeyondLattice(one.view)

    def _logs(self, eta: Floats) -> list[Floats]:
        logs = [np.zeros(len(stage.values)) for stage in self.chain.stages]
        for multiplier, feature, index in zip(eta, self.features, self.stage, strict=True):
            logs[index] -= multiplier * feature
        return logs

    def _means(self, posterior: Posterior) -> Floats:
        pairs = zip(self.features, self.stage, strict=True)
        return np.array([posterior.masses[index] @ feature for feature, index in pairs])

    def _covariance(self, eta: Floats, posterior: Posterior, active: list[int]) -> Floats:
        centred = {i: self.features[i] - mean for i, mean in enumerate(self._means(posterior))}
        covariance = np.zeros((len(eta), len(eta)))
        for i in active:
            here = self.stage[i]
            weighted = [posterior.masses[here] * centred[i]]
            if here < max(self.stage[j] for j in active):
                lifted = self.features[i] - self.features[i].min()
                weighted += self.chain.carry(posterior, self._logs(eta), here, lifted)
            for j in active:
                if self.stage[j] >= here:
                    entry = weighted[self.stage[j] - here] @ centred[j]
                    covariance[i, j] = covariance[j, i] = entry
        return covariance[np.ix_(active, active)]

    def _newton(
        self, eta: Floats, binding: np.ndarray, targets: Floats
    ) -> tuple[Floats, Posterior | None]:
        """Meet the binding targets. If nothing does, say only where the multipliers ran to."""
        active: list[int] = np.flatnonzero(binding).tolist()
        # No measure on the lattice is further from the baseline than its least likely path.
        increments = [self.chain.lattice.increment(one.length) for one in cells(self.chain.periods)]
        farthest = 20 - sum(logs[logs > -np.inf].min() for logs in increments)
        posterior, radius = self.chain.weigh(self._logs(eta)), 4.0
        if not posterior.masses:
            raise BeyondLattice
        sizes = np.maximum(np.abs(targets[active]), 1)
        for _ in range(200):
            gradient = (targets - self._means(posterior))[active]
            residual = np.abs(gradient / sizes).max(initial=0)
            if residual < (_AIM if eta.any() else 1e-9):
                return eta, posterior
            value = posterior.log_mean_weight + eta @ targets
            if -value > farthest:
                return eta, None
            curvature, axes = np.linalg.eigh(self._covariance(eta, posterior, active))
            slope = axes.T @ gradient
            # Along a flat direction, as when two views say the same, the radius bounds the step.
            curvature = np.maximum(curvature, np.abs(slope) / radius + 1e-13 * curvature.max())
            step = np.zeros(len(eta))
            step[active] = -axes @ (slope / np.maximum(curvature, 1e-300))
            promised = -float(gradient @ step[active])
            noise = 1e-12 * (1 + abs(posterior.log_mean_weight))
            for length in 0.5 ** np.arange(40):
                trial = self.chain.weigh(self._logs(eta + length * step))
                gain = value - trial.log_mean_weight - (eta + length * step) @ targets
                if gain >= 1e-4 * length * promised - noise:
                    break
            else:
                break
            closer = np.abs((targets - self._means(trial))[active] / sizes).max() < 0.5 * residual
            if residual < _ENOUGH and not closer:
                return eta, posterior
            eta, posterior = eta + length * step, trial
            radius = 2 * radius if length == 1 else max(length * np.abs(step).max(), 1e-6)
        return eta, posterior if residual < _ENOUGH else None
