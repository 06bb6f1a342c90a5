"""Sudden death (Harris and Noack, 2023): a batch runs until the first of its cells fails."""

from cyclewise.ages import AgeUnit
from cyclewise.stopping.base import Advice

WAITING = Advice(False, "batch_running", "Continue: this batch runs until its first failure.")


def judge(age: float, first_failure_age: float, unit: AgeUnit = AgeUnit.CYCLES) -> Advice:
    """The advice on a cell. One that lags goes on to the failure's age, to show that it was the first."""
    if age < first_failure_age:
        return WAITING
    return Advice(
        True, "sudden_death", f"Stop: another cell of this batch failed at {unit.point(first_failure_age)}."
    )
