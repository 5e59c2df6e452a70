"""An agent for a device that dlmc does not model: a heat pump that cools a building.

It may run early to store cold in the building. It answers prices through CVXPY, and its comfort
range and building data never reach the operator.
"""

import cvxpy as cp
import numpy as np

import dlmc

RATED_KW = 8.0
COMFORT_C = (21.0, 25.0)
LEAK_PER_H = 0.15  # the share of the gap to the outside temperature that closes each hour
COOLING_K_PER_KWH = 0.35


class HeatPump:
    def __init__(self, bus, outside_c):
        steps = len(outside_c)
        self.meters = [{"name": "heat pump", "bus": bus, "kva": RATED_KW}]
        self._last_kw = np.zeros(steps)
        self._power_kw, self.inside_c = cp.Variable(steps, bounds=[0, RATED_KW]), cp.Variable(steps)
        before_c = cp.hstack([self.inside_c[-1:], self.inside_c[:-1]])  # the day repeats
        warming_k = LEAK_PER_H * (outside_c - before_c) - COOLING_K_PER_KWH * self._power_kw
        self._physics = [
            self.inside_c == before_c + warming_k,
            self.inside_c >= COMFORT_C[0],
            self.inside_c <= COMFORT_C[1],
        ]

    def respond(self, offer):
        price, step_size = np.array(offer["price_per_mwh"][0]), np.array(offer["step_size"][0])
        moving = cp.square(self._power_kw - self._last_kw) @ (0.5 / step_size)
        cp.Problem(cp.Minimize(price @ self._power_kw + moving), self._physics).solve("CLARABEL")
        self._last_kw = np.clip(self._power_kw.value, 0, RATED_KW)
        return {"p_kw": [self._last_kw.tolist()]}


def main():
    case = dlmc.example()
    pump = HeatPump("residential", case.weather["ambient_c"].to_numpy())
    operator = dlmc.coordinate(case, {"devices": dlmc.DeviceAgent(case), "building": pump})
    schedule = operator.result().schedules.query("device == 'heat pump'")
    print(f"Converged: {operator.converged}, after {len(operator.history)} rounds")
    table = schedule[["time", "p_kw", "p_dlmc"]].assign(inside_c=pump.inside_c.value)
    print(table.to_string(index=False, float_format="{:z.2f}".format))
    return operator, table


if __name__ == "__main__":
    main()
