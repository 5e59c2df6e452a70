"""The `ac` method, from start to verdict."""

import numpy as np

from dlmc._core.arrays import ComplexArray
from dlmc._devices.audit import wear_cost
from dlmc._devices.response import respond, respond_once
from dlmc._methods.ac.certificate import Candidate
from dlmc._methods.ac.loop import PriceLoop
from dlmc._methods.ac.objective import Objective
from dlmc._methods.solution import Progress, Solution
from dlmc._pricing.assess import assess_flow
from dlmc._pricing.system import system_of
from dlmc._problem.model import Problem


def solve_ac(
    problem: Problem,
    *,
    with_aging: bool,
    start: ComplexArray | None = None,
    progress: Progress | None = None,
) -> Solution:
    system, fleet = system_of(problem), problem.fleet
    can = fleet.capabilities
    objective = Objective(
        system, with_aging, fleet.slot_site * fleet.steps + can.step, can.radius_mva
    )
    rest = np.zeros(len(can.step), np.complex128)
    first = respond_once(can, rest, rest if start is None else start, 1 / can.radius_mva)
    with system.explaining_collapse("its loads and devices"):
        loop = PriceLoop(objective, first)
    value = np.zeros(len(can.segment_end))
    for _ in range(2000):
        answer = np.empty_like(first)
        respond(can, *loop.signal, value, answer)
        loop.receive(answer)
        if (
            loop.residual < 1e-4 * objective.price_scale
            and max(loop.penalty.violation, loop.penalty.slackness) < 0.5
        ):
            break
    point = objective.at(loop.schedule, loop.point)
    candidate = Candidate(
        point, loop.penalty.limits, loop.penalty.prices, problem.limits.penalty_per_pu_h
    )
    wear = wear_cost(can, point.schedule)
    assessment = assess_flow(system, point.flow, candidate.multipliers, wear)
    status = "optimal" if candidate.is_stationary and candidate.holds_limits else "not_converged"
    return Solution(status, point.schedule, assessment, point.cost + wear, loop.rounds)
