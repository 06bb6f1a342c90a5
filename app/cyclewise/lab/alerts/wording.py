"""An alert in words: what was seen, what the service did, what to check, and the rulings that settle it."""

import math
from collections.abc import Mapping
from statistics import median

from cyclewise.ages import AgeUnit
from cyclewise.lab.alerts.sightings import Sighting
from cyclewise.lab.schemas.alerts import Choice, Ruling
from cyclewise.lab.schemas.messages import named

MESSAGES = {
    "common_drop": "{cells} fell together by about {size} at {age}, which points to the lab, not to wear. "
    "{notes}No cell is stopped for it. Check the chamber and the schedule.",
    "drop": "{cells} fell by about {size} at {age}, too suddenly for wear. {notes}The cell is not stopped "
    "for it. Check its contacts, its channel and the cell itself.",
    "rise": "{cells} rose by about {size} at {age} and stayed there. {notes}No cell is stopped early on "
    "those readings. Check the calibration, the chamber and the schedule.",
    "left_out": "{cells} had over a third of the readings left out, as dips, check-ups or drop-outs. Check "
    "on the cell's page that the curve follows the right ones.",
    "below_limit": "{cells} last read well below the limit, but the curve shows no failure. Check the last "
    "readings on the cell's page.",
    "swapped_names": "{cells} jumped onto each other's curves at {age}, as if put back under each other's "
    "names. The later readings are not used, and stop no cell. Check the labels and the station.",
    "duplicate_data": "{cells} have the same readings, digit for digit, so one cell counts more than once. "
    "Check the names in the station, or the files that were imported.",
    "dead_cell": "{cells} gave next to nothing from {age} on. That counts as no failure until you say so. "
    "Check the leads and the fuse, then the cell.",
    "dead_on_arrival": "{cells} gave next to nothing from the start, so the fits do not use the readings. "
    "Check the leads and the unit, then the cell.",
    "late_start": "{cells} first reported at {age}, in mid-test, so the initial value is not known and the "
    "rule gives no early stop. Import the earlier cycles, or state the initial value.",
    "initial_value": "{cells} started far from the other cells, or below the failure value, so the rule "
    "gives no early stop. Check the cell type, the unit and the campaign's limit.",
    "cycle_jump": "{cells} jumped far ahead in age after {age}. The later readings are stored "
    "but not used. Check the station's counter.",
    "counter_restart": "{cells} began counting again after {age}. Those posts are refused, so that no life "
    "is cut short. Check that it is the same cell; once you have ruled, have the station send them again.",
    "doubtful_stop": "{cells} got a stop at {age} for a failure that the readings no longer show. The stop "
    "stands until you release it. Check what made the readings low.",
    "mistyped_name": "{notes}The cell has its channel back, and the new name is left out of the fits. Merge "
    "the two, and check the name in the station.",
    "mistyped_channel": "{notes}No cell was stopped for it. Check the station's channel list.",
    "unlabelled": "{cells} cannot be ranked or stopped without the label {notes}by which this screen "
    "goes. Label the cells.",
    "refused_posts": "Posts for {names} are refused. {notes}",
    "quiet": "{cells} should be cycling, but data is overdue on {notes}. The advice stays continue. Check "
    "the station and the cycler.",
}
STEP_CHOICES: dict[Ruling, tuple[str, str]] = {
    "leave_out": ("Take the step out", "It was the lab's. The later readings count without the offset."),
    "real": ("These readings are real", "They count as they are: a cell below its limit has failed."),
}
START_CHOICES: dict[Ruling, tuple[str, str]] = {
    "usual_value": ("Use the usual initial value", "The median of the campaign's sound cells is stated."),
    "real": ("Use the first readings", "They give the initial value, as for a new cell."),
    "leave_out": ("Exclude from the fits", "The data stays stored, and the report lists the exclusion."),
}
CHOICES: dict[str, dict[Ruling, tuple[str, str]]] = {
    "drop": STEP_CHOICES,
    "rise": STEP_CHOICES,
    "dead_cell": {
        "real": ("These were real failures", "Each cell has failed where its readings fell."),
        "leave_out": ("It was the channel", "Each cell counts as a survivor up to there."),
    },
    "dead_on_arrival": {
        "real": ("These were real failures", "Each cell is ended as failed at its first cycle."),
        "leave_out": START_CHOICES["leave_out"],
    },
    "left_out": {"leave_out": ("The curve is right", "Those readings stay left out.")},
    "below_limit": {
        "real": ("These were real failures", "Each cell is ended as failed at its last cycle."),
        "leave_out": ("The curve is right", "Each cell counts as a survivor."),
    },
    "swapped_names": {
        "leave_out": START_CHOICES["leave_out"],
        "real": ("The names are right", "Each cell's jump is then judged as any other step."),
    },
    "duplicate_data": {
        "leave_out": ("Count it once", "The cell that was seen first stays, and the others are excluded."),
        "real": ("These are separate cells", "Each of them counts."),
    },
    "late_start": START_CHOICES,
    "initial_value": START_CHOICES,
    "cycle_jump": {
        "count_on": ("Count on from before", "The later readings are renumbered, and so are those to come."),
        "real": ("The numbers are right", "The cycles in between were run, but not reported."),
    },
    "counter_restart": {
        "count_on": ("Count on from before", "The cycles done before are added to every number posted."),
        "real": ("The counter is right again", "Cycle numbers are taken as they are posted."),
    },
    "doubtful_stop": {"release": ("Release", "The stop is withdrawn, and the rule decides again.")},
}


def shown_kind(kind: str, cells: int) -> str:
    return "common_drop" if kind == "drop" and cells > 1 else kind


def message_of(kind: str, seen: Mapping[str, Sighting], unit: AgeUnit) -> str:
    ages, notes = (
        sorted({s.age for s in seen.values()}),
        list(dict.fromkeys(s.note for s in seen.values())),
    )
    return (
        MESSAGES[shown_kind(kind, len(seen))]
        .format(
            cells=f"Cell {named(seen)}" if len(seen) == 1 else f"{len(seen)} cells ({named(seen, 4)})",
            names=named(seen),
            age=unit.stretch(ages[0], ages[-1]),
            size=f"{abs(math.expm1(median(s.size for s in seen.values()))):.0%}",
            notes=named(notes, 4) if kind == "quiet" else "".join(f"{note} " for note in notes[:3] if note),
        )
        .strip()
    )


def choices_for(kind: str, unit: AgeUnit) -> list[Choice]:
    """Only cycles can be renumbered."""
    fitting = {r: words for r, words in CHOICES.get(kind, {}).items() if unit.is_whole or r != "count_on"}
    return [Choice(ruling=r, label=label, effect=effect) for r, (label, effect) in fitting.items()]
