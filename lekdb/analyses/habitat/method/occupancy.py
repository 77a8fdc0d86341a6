"""Selected habitat against the part of it that is occupied."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

_STAGES = ("nest", "early_brood", "late_brood")
_OVERLAYS = {"nest": ("spring",), "early_brood": ("spring", "summer"), "late_brood": ("summer",)}


def _either(maps: Iterable[np.ndarray]) -> np.ndarray:
    stack = np.stack(list(maps))
    return np.where((stack == 1).any(axis=0), 1, stack.max(axis=0))


def selected_habitat(classes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """1 where habitat is at least low, 0 where it is not, and NaN where missing data leave that open.

    Beside each model's map: `annual` (any model), `reproductive` (any life stage) and `STAGE_in_season`, where a life
    stage's habitat is also habitat of the seasons in which it falls.
    """
    maps = {model: np.minimum(values, 1) for model, values in classes.items()}
    joined = {"annual": _either(maps.values())}
    if stages := [maps[stage] for stage in _STAGES if stage in maps]:
        joined["reproductive"] = _either(stages)
    for stage, seasons in _OVERLAYS.items():
        if {stage, *seasons} <= maps.keys():
            joined[f"{stage}_in_season"] = 1 - _either([1 - maps[stage], 1 - _either(maps[s] for s in seasons)])
    return maps | joined


def percent(part: ArrayLike, whole: ArrayLike) -> np.ndarray:
    """NaN where the whole is nothing."""
    return 100 * occupied_ratio(whole, part)


def occupied_ratio(selected: ArrayLike, occupied: ArrayLike) -> np.ndarray:
    """A subpopulation's percent of the region's occupied habitat over its percent of the selected habitat.

    Above 1 its habitat is used more than its share; NaN where it has none.
    """
    below = np.asarray(selected, float)
    return np.asarray(occupied, float) / np.where(below > 0, below, np.nan)
