"""What a column can be read as, and how a user says so: `column=FIELD:HEADING`."""

from collections.abc import Iterable
from typing import NamedTuple

from cyclewise.errors import InvalidInputError

DAYS_IN = {
    "milliseconds": 1 / 86_400_000,
    "seconds": 1 / 86_400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1.0,
    "weeks": 7.0,
    "months": 365.25 / 12,
    "years": 365.25,
}


class Field(NamedTuple):
    """A role that a column can have, in one unit."""

    label: str  # in a menu
    role: str
    unit: str = ""


FIELDS = {
    "cell": Field("Cell's name", "cell"),
    "cycle": Field("Cycle number", "cycle"),
    **{unit: Field(f"Age in {unit}", "days", unit) for unit in DAYS_IN},
    "measured_at": Field("Date and time", "measured_at"),
    "throughput_ah": Field("Age in Ah discharged", "throughput_ah"),
    "efc": Field("Age in equivalent full cycles", "efc"),
    "capacity_ah": Field("Capacity in Ah", "capacity", "ah"),
    "capacity_mah": Field("Capacity in mAh", "capacity", "mah"),
    "capacity_uah": Field("Capacity in µAh", "capacity", "uah"),
    "capacity_percent": Field("Capacity in percent", "capacity", "pct"),
    "capacity_relative": Field("Capacity relative to 1", "capacity", "rel"),
    "capacity": Field("Capacity, as headed", "capacity"),
    "energy_wh": Field("Energy in Wh", "energy", "wh"),
    "energy_mwh": Field("Energy in mWh", "energy", "mwh"),
    "energy": Field("Energy, as headed", "energy"),
    "resistance_ohm": Field("Resistance in Ω", "resistance_ohm"),
    "resistance_mohm": Field("Resistance in mΩ", "resistance_ohm", "m"),
    "resistance_uohm": Field("Resistance in µΩ", "resistance_ohm", "u"),
    "temperature_c": Field("Temperature in °C", "temperature_c"),
    "kind": Field("Kind of cycle", "kind"),
    "channel": Field("Channel", "channel"),
    "group": Field("Group", "group"),
    "current_a": Field("A record's current in A", "current"),
    "current_ma": Field("A record's current in mA", "current", "m"),
    "voltage_v": Field("A record's voltage in V", "voltage"),
    "voltage_mv": Field("A record's voltage in mV", "voltage", "m"),
    "step": Field("A record's step", "step"),
    "state": Field("Charge or discharge", "state"),
    "label": Field("A label of the cell", "label"),
    "signal": Field("A signal", "signal"),
    "condition": Field("A condition of a study", "condition"),
    "ignore": Field("Nothing", "ignore"),
}
SHARED_ROLES = ("label", "signal", "condition", "ignore")  # which any number of columns may have


class Naming(NamedTuple):
    """A user's word on what one column holds."""

    field: str
    heading: str

    @classmethod
    def parse(cls, text: str) -> "Naming":
        field, _, heading = (part.strip() for part in text.partition(":"))
        if field not in FIELDS or not heading:
            raise InvalidInputError(
                f"column: {text[:80]!r} is not FIELD:HEADING, as in weeks:Woche. FIELD is one of "
                f"{', '.join(FIELDS)}."
            )
        return cls(field, heading)

    @property
    def role(self) -> str:
        return FIELDS[self.field].role

    def __str__(self) -> str:
        return f"{self.field}:{self.heading}"


def namings_from(texts: Iterable[str], **heading_by_field: str | None) -> tuple[Naming, ...]:
    """The namings of a request: each `column`, and those of options such as `cell_column`."""
    namings = [Naming.parse(text) for text in texts]
    namings += [Naming(field, heading) for field, heading in heading_by_field.items() if heading]
    by_role: dict[str, Naming] = {}
    for naming in namings:
        if naming.role not in SHARED_ROLES and by_role.setdefault(naming.role, naming) != naming:
            raise InvalidInputError(
                f"column: {str(by_role[naming.role])[:80]!r} and {str(naming)[:80]!r} name the same thing, "
                "and one column can hold it. Leave one out."
            )
    return tuple(dict.fromkeys(namings))


def field_for(role: str, unit: str = "") -> str:
    """The field that stands for a role in a unit; or the role itself, where none does."""
    for wanted_unit in (unit, ""):
        for name, field in FIELDS.items():
            if (field.role, field.unit) == (role, wanted_unit):
                return name
    return role


def how_to_name(field: str, heading: str = "HEADING") -> str:
    """A naming as messages advise it, for the route and for the command line."""
    return f"column={field}:{heading} (--column)"
