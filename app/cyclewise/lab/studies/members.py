"""Which of a study's campaigns its models cannot use."""

from collections.abc import Sequence

from cyclewise.lab.schemas.messages import named
from cyclewise.lab.schemas.studies import Member
from cyclewise.lab.studies.conditions import Stresses


def leave_out_lacking(members: Sequence[Member]) -> None:
    """Marks those that have no number for a stress that varies."""
    for stress, names in Stresses.of({m.campaign: m.conditions for m in members}).lacking.items():
        for member in (member for member in members if member.campaign in names):
            member.left_out = f"its conditions have no number for {stress}"


def left_out_warnings(members: Sequence[Member]) -> list[str]:
    """One for each reason."""
    reasons: dict[str, list[str]] = {}
    for member in members:
        if member.left_out is not None:
            reasons.setdefault(member.left_out, []).append(member.campaign)
    return [f"Left out, as {reason}: {named(names)}." for reason, names in reasons.items()]
