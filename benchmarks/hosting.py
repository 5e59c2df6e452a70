"""What a hosting search costs, over the same solves started cold.

Cold is a plain `dlmc.solve` of each case that the search solves. Building those cases is not timed,
and no result table is read. Name modes on the command line to measure them in place of full-opt.
"""

import sys
import time
from collections.abc import Sequence

import dlmc


def processor_seconds(modes: Sequence[str], at: Sequence[str] = ()) -> tuple[float, float]:
    """Of adding EVs to the bundled example, and of the same solves started cold."""
    case = dlmc.example()
    rehearsal = dlmc.hosting(case, "ev", at=at, modes=modes)
    waiting = [(case, mode) for mode in modes] + [
        (rehearsal.case_at(location, mode, size - found.size), mode)
        for (location, mode), found in rehearsal._findings.items()
        for size in found.tried
    ]
    cold_s = 0.0

    def solve_one_cold(_: str = "") -> None:
        nonlocal cold_s
        if waiting:
            began = time.process_time()
            dlmc.solve(*waiting.pop(0))
            cold_s += time.process_time() - began

    # Taking turns, both meet the same load on the machine.
    began = time.process_time()
    dlmc.hosting(case, "ev", at=at, modes=modes, progress=solve_one_cold)
    while waiting:
        solve_one_cold()
    return time.process_time() - began - cold_s, cold_s


def measure(modes: Sequence[str] = ("full-opt",)) -> dict[str, float]:
    """Over all 110 service transformers, and at one bus, where no other search lends a start."""
    search_s, cold_s = processor_seconds(modes)
    one_search_s, one_cold_s = processor_seconds(modes, at=["lv3"])
    return {
        "search_seconds": search_s,
        "cold_seconds": cold_s,
        "ratio": search_s / cold_s,
        "ratio_at_one_bus": one_search_s / one_cold_s,
    }


if __name__ == "__main__":
    for name, figure in measure(sys.argv[1:] or ("full-opt",)).items():
        print(f"{name}: {figure:.3g}")
