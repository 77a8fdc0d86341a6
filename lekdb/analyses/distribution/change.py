"""Change from the first year to the last, with that in the birds told apart from that in which leks were counted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.distribution.ground import Ground
from lekdb.analyses.distribution.inputs import Study
from lekdb.analyses.distribution.maps import NO_DATA, Map, draw
from lekdb.analyses.distribution.options import Settings

MUCH_EFFORT = 0.2
"""The share of the mapped change, owed to effort, from which the trends use only the leks known in both years."""


@dataclass(frozen=True)
class Change:
    steady: np.ndarray
    """Lek x year weights of the leks known in both end years, with gaps joined by lines; NaN for the other leks."""
    classes: dict[str, np.ndarray]
    """The cells of the smallest isopleth, by what became of them."""
    table: pd.DataFrame

    @property
    def effort_share(self) -> float:
        return float((self.table["effort_ha"] / self.table["mapped_change_ha"]).fillna(0).max())


def change(study: Study, ground: Ground, maps: list[Map], settings: Settings) -> Change | None:
    """None if there is one year, or the leks known in both had no male in one of them."""
    own = pd.DataFrame(np.where(study.basis == "own", study.weights, np.nan))
    is_steady = own.iloc[:, [0, -1]].notna().all(axis=1)
    steady = own.interpolate(axis=1).where(is_steady, axis=0).to_numpy()
    if len(maps) < 2 or not (np.nansum(steady, axis=0) > 0).all():
        return None
    pairs = [maps[0], maps[-1]], [draw(ground, steady[:, end], settings) for end in (0, -1)]
    rows, classes, hectares = [], [], ground.kept * ground.grid.cell_ha * (ground.near & (ground.zones > 0))
    for percent in settings.isopleths:
        (first, last), (before, after) = (
            [(one.smallest > 0) & (one.smallest <= percent) & (one.smallest != NO_DATA) for one in pair]
            for pair in pairs
        )
        effort = (first != last) & ((first != before) | (last != after))
        cells = {"kept": before & after, "lost": before & ~after, "gained": after & ~before}
        classes.append(cells | {"effort": effort & ~(before | after)})
        figures = cells | {"mapped_change": first != last, "effort": effort}
        areas = {f"{name}_ha": float(hectares[where].sum()) for name, where in figures.items()}
        rows.append({"isopleth": percent, "leks": int(is_steady.sum()), **areas})
    return Change(steady, classes[0], pd.DataFrame(rows))
