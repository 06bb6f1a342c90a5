"""The scale on which log life is taken to be straight in each stress."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import nnls

from cyclewise.stats.arrays import Floats

BOLTZMANN_EV_PER_K = 8.617333262e-5
ZERO_CELSIUS_K = 273.15
TELLING_KELVIN, TELLING_SHARE = 8.0, 1.0
MOVING_TOGETHER = 0.95  # the correlation of a stress with what the others predict of it
_TEMPERATURE = re.compile(r"(?:.*[_ ])?temp(?:erature)?(?:[_ ]?(?:deg_?)?(?P<unit>[ck]))?", re.IGNORECASE)
_STATE_OF_CHARGE = re.compile(
    r"(?:.*[_ ])?(?:soc|state[_ ]of[_ ]charge)(?:[_ ].*)?", re.IGNORECASE
)  # may be 0

_DEPTH = re.compile(r"(?:.*[_ ])?(?:dod|depth[_ ]of[_ ]discharge)(?:[_ ].*)?", re.IGNORECASE)

Law = Literal["arrhenius", "power", "exponential"]


class StressError(ValueError):
    """A value that the stress's law cannot take."""


def is_temperature(name: str) -> bool:
    return _TEMPERATURE.fullmatch(name) is not None


def is_state_of_charge(name: str) -> bool:
    return _STATE_OF_CHARGE.fullmatch(name) is not None


def is_share(name: str) -> bool:
    """Whether a lab may give this stress either as a fraction or in percent."""
    return is_state_of_charge(name) or _DEPTH.fullmatch(name) is not None


@dataclass(frozen=True)
class Scale:
    name: str
    law: Law
    offset: float = 0.0  # to kelvin

    @classmethod
    def of(cls, name: str, values: Sequence[float]) -> "Scale":
        """Arrhenius for a temperature, a power law for what is positive, and else an exponential one."""
        if match := _TEMPERATURE.fullmatch(name):
            return cls(name, "arrhenius", 0.0 if (match["unit"] or "").lower() == "k" else ZERO_CELSIUS_K)
        return cls(
            name, "power" if min(values) > 0 and not _STATE_OF_CHARGE.fullmatch(name) else "exponential"
        )

    def telling_step(self, centre: float) -> float:
        """A change that may well matter, from that centre and on the straight scale."""
        if self.law == "arrhenius":
            return TELLING_KELVIN * BOLTZMANN_EV_PER_K * centre**2
        return TELLING_SHARE if self.law == "power" else TELLING_SHARE * (abs(centre) or 1.0)

    def straight(self, value: float) -> float:
        if self.law == "exponential":
            return value
        if value + self.offset < 1e-30:
            raise StressError(
                f"{self.name} must be above {-self.offset + 0:g} for its {self.law} law, not {value:g}."
            )
        return (
            1 / (BOLTZMANN_EV_PER_K * (value + self.offset))
            if self.law == "arrhenius"
            else float(np.log(value))
        )


@dataclass(frozen=True)
class Design:
    """The tested conditions, in standard deviations on each stress's scale. Every stress must vary."""

    scales: tuple[Scale, ...]
    centres: Floats
    spreads: Floats
    points: Floats  # (conditions, stresses)

    @classmethod
    def of(cls, names: Sequence[str], conditions: Sequence[Mapping[str, float]]) -> "Design":
        scales = tuple(Scale.of(name, [given[name] for given in conditions]) for name in names)
        straight = np.array([[scale.straight(given[scale.name]) for scale in scales] for given in conditions])
        centres, spreads = straight.mean(axis=0), np.maximum(straight.std(axis=0), 1e-300)
        return cls(scales, centres, spreads, (straight - centres) / spreads)

    def widened(self) -> "Design":
        """With each spread at least a step that matters, so that a stress need not vary."""
        least = [scale.telling_step(centre) for scale, centre in zip(self.scales, self.centres, strict=True)]
        spreads = np.maximum(self.spreads, least)
        return Design(self.scales, self.centres, spreads, self.points * self.spreads / spreads)

    def place(self, at: Mapping[str, float]) -> Floats:
        straight = np.array([scale.straight(at[scale.name]) for scale in self.scales])
        return np.clip((straight - self.centres) / self.spreads, -1e6, 1e6)

    def surrounds(self, place: Floats) -> bool:
        """Whether it is a blend of tested conditions."""
        blends = np.vstack([self.points.T, np.full(len(self.points), 100.0)])
        return bool(nnls(blends, np.append(place, 100.0), maxiter=100 * len(self.points))[1] < 0.02)

    def moving_together(self) -> list[str]:
        """The stresses whose effects the tested conditions cannot tell from those of the others."""
        found = []
        for at, scale in enumerate(self.scales if len(self.scales) > 1 else ()):
            own, others = self.points[:, at], np.delete(self.points, at, axis=1)
            if np.std(others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]) > MOVING_TOGETHER:
                found.append(scale.name)
        return found
