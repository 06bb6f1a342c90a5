"""Counts a test's cycles by what the cell did, whatever the file's own numbers say."""

from collections.abc import Iterable, Iterator

from cyclewise.cyclers.records.steps import Step

STRAY_SHARE = 0.03  # of a cycle's capacity; less is a resistance pulse or an impedance sweep
SPILL_SHARE = 1e-4  # less is the end of one step showing in the first record of the next
RECHARGED_SHARE = 0.5  # of what was discharged; less is braking in a drive cycle, or a pulse


def size_of(step: Step) -> float:
    return step.capacity_ah or step.energy_wh


def counted(steps: Iterable[Step]) -> Iterator[tuple[int, Step]]:
    """Each with its cycle, from 1. A new one begins with the charge that puts a real discharge back."""
    count, discharged, largest = 1, 0.0, 0.0
    charges: list[Step] = []  # and the rests among them, until the next discharge shows how large they were
    for step in steps:
        if size_of(step) <= SPILL_SHARE * max(discharged, largest):
            if charges or step.under_current:
                charges.append(step)
            else:
                yield count, step
            continue
        charged_ah = sum(charge.sums.charged_ah or charge.charge_ah for charge in charges)
        is_recharged = bool(charges) and not 0 < charged_ah < RECHARGED_SHARE * discharged
        if is_recharged and discharged > STRAY_SHARE * max(largest, charged_ah, size_of(step)):
            count, discharged, largest = count + 1, 0.0, max(largest, discharged)
        yield from ((count, each) for each in (*charges, step))
        discharged, charges = discharged + size_of(step), []
    charged_ah = sum(charge.sums.charged_ah or charge.charge_ah for charge in charges)
    yield from ((count + (discharged > STRAY_SHARE * max(largest, charged_ah)), step) for step in charges)
