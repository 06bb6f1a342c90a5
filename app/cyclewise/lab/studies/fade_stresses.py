"""The stresses of each term of a study's fade, and the conditions that are assumed for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cyclewise.errors import InvalidInputError
from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Conditions, Member
from cyclewise.lab.studies.conditions import Stresses, placed
from cyclewise.stats.fade.model import Layout
from cyclewise.stats.stress.scales import Design, StressError, is_state_of_charge, is_temperature


@dataclass(frozen=True)
class TermStresses:
    """Those of one term. `tested` has the conditions of the tests that show it best, as numbers."""

    stresses: Stresses
    tested: list[Conditions]
    design: Design


def stresses_of(members: Sequence[Member]) -> Stresses:
    return Stresses.of({member.campaign: member.conditions for member in members})


def time_stresses(stored: Sequence[Member]) -> list[str]:
    """What the storage tests vary, and what is known to age a resting cell."""
    stresses = stresses_of(stored)
    return [*stresses.ranges, *(n for n in stresses.fixed if is_temperature(n) or is_state_of_charge(n))]


def complete_cycled(stored: Sequence[Member], cycled: Sequence[Member]) -> list[str]:
    """Gives the cycled campaigns the stresses of time, or leaves them out. It returns what was assumed."""
    spans, assumed = stresses_of(stored).spans, []
    for name in time_stresses(stored):
        lacking = [member for member in cycled if isinstance(member.conditions.get(name, ""), str)]
        lowest, highest = spans[name]
        if is_state_of_charge(name):
            value = 0.5 if highest <= 1 else 50.0
        elif lowest == highest:
            value = lowest
        else:
            for member in lacking:
                member.left_out = f"its conditions have no number for {name}"
            continue
        for member in lacking:
            member.conditions = member.conditions | {name: value}
        if lacking:
            assumed.append(f"{name} is taken as {value:g} in {named([m.campaign for m in lacking])}.")
    return assumed


def term_of(names: Sequence[str], own: Sequence[Member], placed_too: Sequence[Member] = ()) -> TermStresses:
    """A stress that only some of the tests state does not vary, so the others are given its value."""
    stresses = stresses_of(own)
    stresses.design([member.conditions for member in own])  # refuses too many stresses
    tested, others = ([_numbers(names, m, stresses) for m in members] for members in (own, placed_too))
    try:
        design = Design.of(names, tested + others).widened()
    except StressError as error:
        raise InvalidInputError(f"conditions: {error}") from None
    return TermStresses(stresses, [dict(conditions) for conditions in tested], design)


def layout_of(term: TermStresses, members: Sequence[Member], having: Sequence[Member]) -> Layout:
    """Only the members in `having` have the term."""
    names, with_term = [scale.name for scale in term.design.scales], {member.campaign for member in having}
    places = np.zeros((len(members), len(names)))
    for at, member in enumerate(members):
        if member.campaign in with_term:
            places[at] = placed(term.design, _numbers(names, member, term.stresses))
    return Layout(term.design, places)


def _numbers(names: Sequence[str], member: Member, stresses: Stresses) -> dict[str, float]:
    given = {name: value for name, value in member.conditions.items() if not isinstance(value, str)}
    return {name: (stresses.fixed | given)[name] for name in names}
