"""Test conditions in a customer's words. One that we do not know keeps the name that its lab gave it."""

from collections.abc import Mapping

# The words, and the unit. A state of charge may be a share or a percentage, so it gets none.
KNOWN = {
    "temperature_c": ("temperature", "°C"),
    "charge_rate_c": ("charge rate", "C"),
    "discharge_rate_c": ("discharge rate", "C"),
    "depth_of_discharge": ("depth of discharge", ""),
    "soc": ("SOC", ""),
}


def condition_title(name: str) -> str:
    """As in "temperature (°C)"."""
    words, unit = KNOWN.get(name, (name, ""))
    return f"{words} ({unit})" if unit else words


def conditions_in_words(conditions: Mapping[str, float | str]) -> str:
    """As in "25 °C, charge rate 2 C, supplier A"."""
    return ", ".join(_in_words(name, value) for name, value in conditions.items())


def _in_words(name: str, value: float | str) -> str:
    words, unit = KNOWN.get(name, (name, ""))
    if isinstance(value, str):
        return f"{words} {value}"
    amount = f"{value:.12g} {unit}".rstrip()
    return amount if name == "temperature_c" else f"{words} {amount}"
