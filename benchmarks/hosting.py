"""What a hosting search costs, over the same solves started cold.

Cold is a plain `dlmc.solve` of each case that the search solved. Building those cases is not timed,
and no result table is read. Name modes on the command line to measure them in place of full-opt.
"""

import sys
import time
from collections.abc import Sequence

import dlmc


def processor_seconds(
    add: str, modes: Sequence[str], at: Sequence[str] = ()
) -> tuple[float, float]:
    """Of the search on the bundled example, and of its solves started cold."""
    case = dlmc.example()
    began = time.process_time()
    answer = dlmc.hosting(case, add, at=at, modes=modes)
    search_s, cold_s = time.process_time() - began, 0.0
    solves = [(case, mode) for mode in modes]
    for (location, mode), found in answer._findings.items():
        solves += [
            (answer.case_at(location, mode, size - found.size), mode) for size in found.tried
        ]
    for each, mode in solves:
        began = time.process_time()
        dlmc.solve(each, mode)
        cold_s += time.process_time() - began
    return search_s, cold_s


def measure(modes: Sequence[str] = ("full-opt",), add: str = "ev") -> dict[str, float]:
    """Over all 110 service transformers, and at one bus, where no other search lends a start."""
    dlmc.hosting(dlmc.example(), add, at="residential", modes=modes)  # loads the kernels
    search_s, cold_s = processor_seconds(add, modes)
    one_search_s, one_cold_s = processor_seconds(add, modes, at=["lv3"])
    return {
        "search_seconds": search_s,
        "cold_seconds": cold_s,
        "ratio": search_s / cold_s,
        "ratio_at_one_bus": one_search_s / one_cold_s,
    }


if __name__ == "__main__":
    for name, figure in measure(sys.argv[1:] or ("full-opt",)).items():
        print(f"{name}: {figure:.3g}")
