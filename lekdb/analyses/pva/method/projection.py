"""The count of hens from one pre-breeding census to the next, under a ceiling set by habitat."""

import numpy as np
from numpy.random import Generator

from lekdb.analyses.pva.method.rates import Rates, adult_survival, broods_per_hen
from lekdb.analyses.pva.parameters import Habitat, HabitatChange

_KM2_IN_A_SQUARE_MILE = 2.589988110336


def habitat_areas(today_km2: float, future_km2: np.ndarray, years: range, change: HabitatChange) -> np.ndarray:
    """Square kilometres, landscapes x years: steady, then on a straight line to each landscape's future area."""
    along = (np.array(years) - change.steady_until) / (change.target_year - change.steady_until)
    along = along.clip(0, 1 if change.afterwards == "constant" else None)
    return np.maximum(today_km2 + (future_km2[:, None] - today_km2) * along, 0)


def most_hens(area_km2: np.ndarray, habitat: Habitat, female_share: float) -> np.ndarray:
    """The whole hens that an area holds."""
    counted, unit = habitat.density_unit.split("/")
    hens = area_km2 * habitat.density * (female_share if counted == "birds" else 1)
    # Rounding first keeps 28.999999999999996 hens from becoming 28.
    return np.floor(np.round(hens / (_KM2_IN_A_SQUARE_MILE if unit == "mi2" else 1), 6))


def project(
    hens: np.ndarray,
    rates: Rates,
    broods: tuple[np.ndarray, np.ndarray],
    female_share: float,
    ceiling: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    """Hens at each census, replicates x years, with demographic stochasticity. Zero is absorbing.

    `ceiling` has that shape too; `rates` have a year less. `broods` are sizes and their chances, and a year's total of
    chicks is rounded. A chain of binomial draws (nest, hatch, renest, fledge) is one binomial in the combined chance,
    and is drawn as such.
    """
    replicates, censuses = ceiling.shape
    breeds, recruits, survives = (
        np.broadcast_to(np.clip(chance, 0, 1), (replicates, censuses - 1))
        for chance in (broods_per_hen(rates), female_share * rates["Sj"], adult_survival(rates))
    )
    sizes, chances = broods
    counts = np.zeros((replicates, censuses), np.int64)
    counts[:, 0] = hens
    alive = np.flatnonzero(hens)
    for year in range(censuses - 1):
        now = counts[alive, year]
        raised = rng.multinomial(rng.binomial(now, breeds[alive, year]), chances)
        chicks = np.rint((raised * sizes).sum(axis=1)).astype(np.int64)
        after = rng.binomial(chicks, recruits[alive, year]) + rng.binomial(now, survives[alive, year])
        counts[alive, year + 1] = np.minimum(after, ceiling[alive, year + 1])
        alive = alive[counts[alive, year + 1] > 0]
    return counts
