"""Square cells on an equal-area map."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree


def equal_area_crs(longitude: np.ndarray, latitude: np.ndarray) -> str:
    """Lambert's azimuthal projection about the whole degree nearest the points. Lengths err by 0.3% 1,000 km out."""
    east = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    return f"+proj=laea +lon_0={round(east)} +lat_0={round(np.mean(latitude))} +datum=WGS84 +units=m"


@dataclass(frozen=True)
class Grid:
    """In metres. Rows run from north to south."""

    west: float
    north: float
    cell: float
    shape: tuple[int, int]

    @classmethod
    def around(cls, xy: np.ndarray, margin: float, cell: float) -> "Grid":
        west, south = np.floor((xy.min(axis=0) - margin) / cell).astype(int).tolist()
        east, north = np.ceil((xy.max(axis=0) + margin) / cell).astype(int).tolist()
        return cls(west * cell, north * cell, cell, (north - south, east - west))

    @property
    def x(self) -> np.ndarray:
        """The centres of the columns."""
        return self.west + (np.arange(self.shape[1]) + 0.5) * self.cell

    @property
    def y(self) -> np.ndarray:
        return self.north - (np.arange(self.shape[0]) + 0.5) * self.cell

    @property
    def cell_ha(self) -> float:
        return self.cell**2 / 10_000

    @property
    def transform(self) -> tuple[float, ...]:
        return (self.cell, 0, self.west, 0, -self.cell, self.north)

    def nearest(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, the metres to the nearest point and that point's row; the first of those at one spot."""
        distinct, first = np.unique(xy, axis=0, return_index=True)
        metres, row = KDTree(distinct).query(np.stack(np.meshgrid(self.x, self.y, copy=False), axis=-1))
        return metres, first[row]
