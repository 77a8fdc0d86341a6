"""Covariates at several scales, and their standard forms (steps 3 and 4)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve


@dataclass(frozen=True)
class Variable:
    """A covariate at one scale."""

    covariate: str
    radius_m: float | None
    """0 for the cell's own value; None for a distance."""
    terrain: bool = False
    """Whether its square is tried too."""

    @property
    def name(self) -> str:
        return f"{self.covariate} ({'nearness' if self.radius_m is None else f'{self.radius_m:g} m'})"


@dataclass(frozen=True)
class Scaling:
    """What turns a variable's values into the model's. A map must use that of the fit."""

    mean: float
    sd: float
    decay_m: float | None = None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return ((values if self.decay_m is None else np.exp(-values / self.decay_m)) - self.mean) / self.sd

    def on_the_ground(self, standard: np.ndarray) -> np.ndarray:
        values = standard * self.sd + self.mean
        return values if self.decay_m is None else -self.decay_m * np.log(np.maximum(values, 1e-300))


def scaling_of(variable: Variable, values: np.ndarray, longest_decay_m: float, cell_m: float) -> Scaling | None:
    """From used and random points together; None if the values do not vary.

    Circle means become z-scores. A distance d (m) becomes exp(-d / decay), centred but not scaled, where the decay
    is the median distance, held between one cell and `longest_decay_m`.
    """
    # Circle means of a constant differ by rounding.
    if np.ptp(values) <= 1e-9 * max(1, np.abs(values).max()):
        return None
    if variable.radius_m is not None:
        return Scaling(float(values.mean()), float(values.std(ddof=1)))
    decay = float(min(max(np.median(values), cell_m), longest_decay_m))
    nearness = np.exp(-values / decay)
    return Scaling(float(nearness.mean()), 1.0, decay) if np.ptp(nearness) > 1e-9 else None


def circle_means(values: np.ndarray, radius_cells: float, margin: int) -> np.ndarray:
    """The mean of the cells whose centres lie within the radius, for all but a `margin` of cells at each edge.

    NaN where the cell itself, or over half of its circle, is NaN.
    """
    reach = int(radius_cells)
    own = values[margin : len(values) - margin, margin : values.shape[1] - margin]
    if reach == 0 or np.isnan(own).all():
        return own
    spare = margin - reach
    values = values[spare : len(values) - spare, spare : values.shape[1] - spare]
    circle, known = _circle(radius_cells), ~np.isnan(values)
    sums = fftconvolve(np.where(known, values, 0), circle, "valid")
    if known.all():
        return sums / circle.sum()
    counts = np.rint(fftconvolve(known.astype(float), circle, "valid"))
    return np.where(np.isnan(own) | (counts < circle.sum() / 2), np.nan, sums / np.maximum(counts, 1))


def circle_means_at(
    values: np.ndarray, radii_cells: Sequence[float], row: np.ndarray, column: np.ndarray, least: float = 0.5
) -> list[np.ndarray]:
    """`circle_means` for each radius at a few cells, from running sums along rows. The circles must lie in `values`.

    `least` is the share of a circle that must have data.
    """
    known = ~np.isnan(values)
    running = [np.pad(part.cumsum(axis=1), ((0, 0), (1, 0))) for part in (np.where(known, values, 0), known)]
    found = []
    for radius in radii_cells:
        if radius < 1:
            found.append(values[row, column])
            continue
        circle, totals = _circle(radius), np.zeros((2, len(row)))
        for down, half in enumerate(circle.sum(axis=1).astype(int) // 2, -int(radius)):
            totals += [part[row + down, column + half + 1] - part[row + down, column - half] for part in running]
        sums, counts = totals
        found.append(
            np.where(known[row, column] & (counts >= least * circle.sum()), sums / np.maximum(counts, 1), np.nan)
        )
    return found


def _circle(radius_cells: float) -> np.ndarray:
    offsets = np.arange(-int(radius_cells), int(radius_cells) + 1)
    return (np.hypot(offsets[:, None], offsets) <= radius_cells).astype(float)
