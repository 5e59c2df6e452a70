"""What the methods solve."""

from dlmc._case.case import Case
from dlmc._problem.model import Problem


def to_problem(case: Case) -> Problem:
    """The case as per-unit arrays. They were built when it was validated."""
    return case._assembly.problem
