"""The physical trends that life may follow. Each is linear in coefficients that have a normal prior.

    log life = sum(slope * stress) - log(1 + exp(plating energy * (1/kT - 1/kT at the peak)))

The last term is for a second mechanism, whose rate grows in the cold and adds to the first one's.
"""

from dataclasses import dataclass

import numpy as np

from cyclewise.stats.arrays import Floats
from cyclewise.stats.stress.scales import BOLTZMANN_EV_PER_K, ZERO_CELSIUS_K, Design

ACTIVATION_SD_EV = 0.5  # published energies of cell ageing mostly lie between 0.2 and 0.8
SLOPE_SD = 0.7  # of log life, for one standard deviation of any other stress
# Below some temperature, lithium plating takes over from the ageing that heat speeds up. The priors:
PEAKS_C = {0.0: 0.08, 10.0: 0.12, 20.0: 0.15, 30.0: 0.1, 40.0: 0.05}
PLATING_EV, PLATING_SD_EV = 1.0, 0.4  # the two activation energies together


@dataclass(frozen=True)
class Trend:
    slope_sds: Floats
    prior_probability: float = 1.0
    peak: tuple[int, float, float] | None = None  # the temperature's column, and its offset and scale to 1/eV

    def columns(self, places: Floats) -> tuple[Floats, Floats]:
        """Those whose coefficients are standard normal, the last being plating's; and the prior mean."""
        plating = np.zeros(len(places))
        if self.peak is not None:
            column, offset, scale = self.peak
            plating = -np.logaddexp(0.0, PLATING_EV * (offset + scale * places[:, column]))  # rates add
        return np.column_stack([places * self.slope_sds, plating * PLATING_SD_EV / PLATING_EV]), plating


def trends_of_life(design: Design) -> list[Trend]:
    heats = [at for at, scale in enumerate(design.scales) if scale.law == "arrhenius"]
    sds = np.full(len(design.scales), SLOPE_SD)
    sds[heats] = np.clip(ACTIVATION_SD_EV * design.spreads[heats], 0.1, 5.0)
    if not heats:
        return [Trend(sds)]
    heat = heats[0]
    return [Trend(sds, 1 - sum(PEAKS_C.values()))] + [
        Trend(
            sds,
            chance,
            (
                heat,
                design.centres[heat] - 1 / (BOLTZMANN_EV_PER_K * (celsius + ZERO_CELSIUS_K)),
                design.spreads[heat],
            ),
        )
        for celsius, chance in PEAKS_C.items()
    ]
