"""The interior point iteration, after Mehrotra's predictor and corrector."""

import os
import numpy as np

from dlmc._core.arrays import FloatArray
from dlmc._devices.fleet import Capabilities
from dlmc._grid.flow import Adjoint, CollapseError
from dlmc._methods.ac.newton.devices import Devices
from dlmc._methods.ac.newton.direction import Direction, NewtonSystem, FACT
from dlmc._methods.ac.newton.links import COUNT
from dlmc._methods.ac.newton.limits import WatchedLimits
from dlmc._methods.ac.objective import Point
from dlmc._pricing.limits import LimitSet, add_magnitude_gradient
from dlmc._thermal.endings import TARGET_ROUNDING_K

E=lambda k,v: float(os.environ.get(k,v))
# The last barrier parameter μ and the last change of a price, as shares of a typical price.
LAST_MU = E("MU1",1e-7)
PRICE_PRECISION = 1e-4
# The linking equations may leave this share of the complementarity gap.
LINK_ERROR = E("LE",1e-2)
TO_BOUNDARY = E("TB",0.99)
LEAST_CENTERING = E("CM",0.02)
MAX_HALVINGS = 20
# The method is stuck after this many steps that do not halve μ.
PATIENCE = 25


class InteriorPoint:
    """Call `step` until `is_converged` or `is_stuck`."""

    def __init__(
        self, point: Point, can: Capabilities, limits: LimitSet, cap: float, first_mu: float
    ) -> None:
        """`first_mu` is a share of a typical price."""
        self.point = point
        self._scale = point.objective.price_scale
        self._setting = can, limits, cap
        self._start(first_mu * self._scale)

    def _start(self, mu: float) -> None:
        can, limits, cap = self._setting
        self.devices = Devices(can, self.point.schedule, mu)
        point = self.point
        self.limits = WatchedLimits(point, limits, cap, mu)
        self._system = NewtonSystem(point, self.devices, self.limits)
        self._adjoint: Adjoint | None = None
        self._price_error, self._first_mu = np.inf, mu
        self._best_mu, self._idle_steps = np.inf, 0
        self._measure_gap()

    def _measure_gap(self) -> None:
        barriers = self.devices.barrier, self.limits.barrier
        self._weight = sum(barrier.weight.sum() for barrier in barriers)
        self.mu = sum(barrier.gap() for barrier in barriers) / self._weight

    @property
    def is_converged(self) -> bool:
        return bool(
            self.mu < 3 * LAST_MU * self._scale
            and self._price_error < PRICE_PRECISION
            and self.limits.are_met
            and self.devices.are_feasible
        )

    @property
    def is_stuck(self) -> bool:
        return self._idle_steps >= PATIENCE

    def step(self) -> None:
        # Multipliers that outgrow the barrier, as on an infeasible case, would jam it.
        unpaid = self.limits.unpaid / self._weight
        if unpaid > E("RH",3) * self._first_mu:
            if E("V",0): print("reheat")
            self._start(E("RG",30) * unpaid)
        point, mu = self.point, self.mu
        gradient, multipliers = point.gradient(), self.limits.multipliers()
        add_magnitude_gradient(point.flow.grid.limited, point.flow.state, multipliers, gradient)
        self._adjoint = point.flow.adjoint(gradient, self._adjoint, slack=1e-4)
        self._system.linearize(point, self._adjoint)

        predictor = self._toward(0.0, None, 0.0, mu)
        primal, dual = self._lengths(predictor, 1.0)
        left = self.devices.barrier.gap(predictor.devices.move, primal, dual)
        left += self.limits.barrier.gap(predictor.limits, primal, dual)
        mu = max(mu, LAST_MU * self._scale)
        centering = np.clip((left / self._weight / mu) ** E("CP",2), LEAST_CENTERING, 1.0)
        target = max(centering * mu, LAST_MU * self._scale)
        direction = self._toward(target, predictor, (primal * dual)**E("TR",0.5), target)
        pa,da=primal,dual
        primal,dual=self._lengths(direction, TO_BOUNDARY)
        primal,dual=(min(1,a*(1+E("OS",0)*(1-a)**2)) for a in (primal,dual))
        dual=min(dual,primal**E("DP",0))
        self._advance(direction, primal,dual)
        if E("V",0): print(f"mu {mu:.1e} aff {pa:.2f} {da:.2f} sig {centering:.2f} a {primal:.3f} {dual:.3f} h{self.h} cost {self.point.cost:.5f} exc {self.limits.excess.max(initial=0):.1e} res {np.abs(self.limits.residual).max(initial=0):.1e} z {self.limits.dual.max(initial=0):.1e} n {len(self.limits.dual)} perr {self._price_error:.1e} imb {np.abs(self.devices.imbalance()).max(initial=0):.1e} cg {COUNT[0]} f {FACT[0]}")

    def _toward(
        self, mu: float, predictor: Direction | None, trust: float, precision: float
    ) -> Direction:
        """The Newton step to the central path at μ, with the predictor's second-order terms."""
        moves = (None, None) if predictor is None else (predictor.devices.move, predictor.limits)
        device_target = self.devices.barrier.target(mu, moves[0], trust)
        limit_target = self.limits.barrier.target(mu, moves[1], trust)
        bulge = 0.0 if predictor is None else trust**2 * predictor.devices.disc_bulge
        forces = self._system.model.forces(device_target, bulge)
        enough = LINK_ERROR * max(precision, LAST_MU * self._scale) * self._weight
        imbalance = np.inf if predictor is None else np.clip(E("IM",1) * mu / self._scale, 2e-6, 1e-2)
        return self._system.direction(forces, limit_target, predictor, enough, imbalance)

    def _lengths(self, direction: Direction, share: float) -> tuple[float, float]:
        devices = self.devices.barrier.room(direction.devices.move)
        limits = self.limits.room(direction.limits)
        primal, dual = np.minimum(share * np.minimum(devices, limits), 1.0)
        return primal, dual

    def _advance(self, direction: Direction, primal: float, dual: float) -> None:
        change = self.devices.schedule_change(direction.devices)
        for self.h in range(MAX_HALVINGS):
            if np.isfinite(change).all() and (new := self._reached(change, direction, primal)):
                break
            primal, dual = primal / 2, dual / 2
        else:
            self._idle_steps = PATIENCE
            return
        self.point = new
        self.devices.advance(direction.devices, primal, dual)
        self.limits.advance(direction.limits, primal, dual, self.mu*(1-0.98*min(primal,dual)))
        self._measure_gap()
        self.devices.barrier.recenter(self.mu, self._scale)
        if self.limits.measure(new.flow.state, max(self.mu, LAST_MU * self._scale)):
            self._system.network.lay_out(self.limits)
        self._measure_gap()
        self._idle_steps += 1
        if self.mu < self._best_mu / 2:
            self._best_mu, self._idle_steps = self.mu, 0
        typical = new.objective.typical_price(self._system.price, self.limits.is_at_cap)
        self._scale = float(typical.min())
        self._price_error = float((np.abs(direction.price_change) / typical).max())

    def _reached(self, change: "ComplexArray", direction: Direction, primal: float) -> Point | None:
        """The point after a step, unless the step left the range where its model holds."""
        old = self.point
        try:
            new = old.objective.at(old.schedule + primal * change, old, slack=1e-6)
        except CollapseError:
            return None
        if old.degradation is not None and new.degradation is not None:
            gap = self.mu * self._weight * old.objective.system.problem.step_h
            if not old.degradation.surprise(new.degradation) < E("GS",0.1) * gap:
                return None
        return None if self.limits.is_overrun(new.flow.state, direction.limits, primal) else new
