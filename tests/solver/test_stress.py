"""A quick slice of benchmarks/stress.py."""

import pytest

from support.stress import judge


# In 371 and 497 an overload is mended by a lower voltage, not by a higher one.
@pytest.mark.parametrize("seed", [*range(36), 371, 497])
def test_a_random_case_gets_a_true_verdict(seed, tmp_path):
    judgment = judge(seed, tmp_path)
    assert judgment.faults == []
    assert judgment.status in ("optimal", "infeasible")
    assert judgment.is_known_feasible or seed % 2 == 0
