"""Solves many seeded random cases and checks each verdict: python benchmarks/stress.py [COUNT]"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.stress import judge

LEAST_CONVERGED = 0.99


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    statuses: Counter[str] = Counter()
    faulty = known_feasible = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
            judgment = judge(seed, Path(folder))
            statuses[judgment.status] += 1
            faulty += bool(judgment.faults)
            known_feasible += judgment.is_known_feasible
            if judgment.faults or judgment.status == "not_converged":
                print(f"seed {seed}: {judgment.status}", *judgment.faults, sep="; ", flush=True)
    # A case that did not converge counts as feasible.
    converged = statuses["optimal"] / max(statuses["optimal"] + statuses["not_converged"], 1)
    print(f"{dict(statuses)}; {known_feasible} known to be feasible beforehand")
    print(f"{converged:.1%} of the feasible cases converged; {faulty} false verdicts")
    return int(faulty > 0 or converged < LEAST_CONVERGED)


if __name__ == "__main__":
    sys.exit(main())
