"""Sudden death (Harris and Noack, 2023): a batch runs until the first of its cells fails."""

from cyclewise.stopping.base import Advice

WAITING = Advice(False, "batch_running", "Continue: this batch runs until its first failure.")


def judge(age_cycles: float, first_failure_cycle: float) -> Advice:
    """A cell that lags goes on to the failure's cycle: only then is that failure known to be the first."""
    if age_cycles < first_failure_cycle:
        return WAITING
    return Advice(
        True, "sudden_death", f"Stop: another cell of this batch failed at cycle {first_failure_cycle:.0f}."
    )
