"""Penalized smooths of one or two variables, as in Wood (2017): natural cubic splines, and their tensor products."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space

KNOTS, FEWEST_KNOTS = 5, 3


class Margin:
    """One variable's basis: for each knot, the spline that is 1 there and 0 at the others."""

    def __init__(self, values: np.ndarray) -> None:
        distinct = np.unique(values)
        self.knots = np.quantile(distinct, np.linspace(0, 1, min(KNOTS, len(distinct))))
        self._spline = CubicSpline(self.knots, np.eye(len(self.knots)), bc_type="natural")
        # The second derivative is straight between knots, so Simpson's rule integrates its square exactly.
        widths, bend = np.diff(self.knots), self._spline(self.knots, 2)
        parts = ((bend[:-1], 1), ((bend[1:] + bend[:-1]) / 2, 4), (bend[1:], 1))
        penalty = np.sum([weight * at.T * widths @ at for at, weight in parts], axis=0)
        self.penalty = penalty / np.linalg.norm(penalty, 2)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Beyond the outer knots it stays level."""
        return self._spline(values.clip(self.knots[0], self.knots[-1]))


@dataclass(frozen=True)
class Term:
    variables: tuple[str, ...]
    late: bool | None = None
    """If set, it holds for one season alone."""


class Smooth:
    """Its columns sum to 0 over the data, and the first `free` of them are not penalized."""

    def __init__(self, term: Term, data: pd.DataFrame) -> None:
        self.term, own = term, data if term.late is None else data[data["late"] == term.late]
        self._margins = [Margin(own[name].to_numpy(float)) for name in term.variables]
        sizes = [np.eye(len(margin.knots)) for margin in self._margins]
        penalties = [reduce(np.kron, [*sizes[:n], m.penalty, *sizes[n + 1 :]]) for n, m in enumerate(self._margins)]
        centred = null_space(self._basis(own).sum(axis=0, keepdims=True))
        self._turn = centred @ np.linalg.eigh(centred.T @ np.sum(penalties, axis=0) @ centred)[1]
        self.free = 2 ** len(self._margins) - 1
        self.penalties = [(self._turn.T @ penalty @ self._turn)[self.free :, self.free :] for penalty in penalties]

    def _basis(self, data: pd.DataFrame) -> np.ndarray:
        parts = (
            margin(data[name].to_numpy(float)) for margin, name in zip(self._margins, self.term.variables, strict=True)
        )
        return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), parts)

    def __call__(self, data: pd.DataFrame) -> np.ndarray:
        columns = self._basis(data) @ self._turn
        return columns if self.term.late is None else columns * (data[["late"]].to_numpy() == self.term.late)
