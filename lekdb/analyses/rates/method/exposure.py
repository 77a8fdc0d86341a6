"""Fates between checks, gathered by year. A step is a day for nests and broods, and a fortnight for hens."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FORTNIGHT = 14


@dataclass(frozen=True)
class Exposure:
    years: np.ndarray
    survived: np.ndarray
    """Steps known to have been survived, by year."""
    gaps: np.ndarray
    """The distinct lengths, in steps, of the intervals in which something failed."""
    failed: np.ndarray
    """Year x gap."""

    def log_likelihood(self, logit: np.ndarray) -> np.ndarray:
        """By year, which is the last axis: s^survived, times 1 - s^gap for each failure."""
        hazard = np.logaddexp(0, -logit.clip(-30, 30))
        return (self.failed * np.log(-np.expm1(-hazard[..., None] * self.gaps))).sum(axis=-1) - self.survived * hazard

    def slope(self, logit: np.ndarray) -> np.ndarray:
        hazard = np.logaddexp(0, -logit.clip(-30, 30))
        lost = (self.failed * self.gaps / np.expm1((hazard[..., None] * self.gaps).clip(max=500))).sum(axis=-1)
        return (self.survived - lost) * -np.expm1(-hazard)

    @property
    def failures(self) -> np.ndarray:
        return self.failed.sum(axis=1)

    @property
    def steps(self) -> float:
        """The sample size for AICc (Rotella and others 2004)."""
        return float(self.survived.sum() + self.failed.sum())

    @property
    def rough(self) -> np.ndarray:
        """Each year's logit, as Mayfield would have it, with half a failure added."""
        return np.log((self.survived + self.failed @ self.gaps / 2 + 0.5) / (self.failures + 0.5))


def exposure(spells: pd.DataFrame) -> Exposure:
    """From rows of `year`, the steps `survived`, and the `gap` in which it then failed, or 0."""
    spells = spells[spells["survived"] + spells["gap"] > 0]
    survived = spells.groupby("year")["survived"].sum()
    failed = pd.crosstab(spells["year"], spells["gap"]).drop(columns=0, errors="ignore")
    return Exposure(
        survived.index.to_numpy(int), survived.to_numpy(float), failed.columns.to_numpy(float), failed.to_numpy(float)
    )


def _known_alive(fates: pd.DataFrame) -> pd.Series:
    return fates["last_check"].where(fates["fate"] == "survived", fates["last_alive"])


def daily_spells(fates: pd.DataFrame) -> pd.DataFrame:
    """From `found`, `last_alive`, `last_check` and `fate`. A failure on the day of a check took up to that day."""
    gap = (fates["last_check"] - fates["last_alive"]).dt.days.clip(lower=1).where(fates["fate"] == "failed", 0)
    survived = (_known_alive(fates) - fates["found"]).dt.days
    return pd.DataFrame({"year": fates["found"].dt.year, "survived": survived, "gap": gap})


def summer_spells(fates: pd.DataFrame, summer: tuple[str, str]) -> pd.DataFrame:
    """A row for each hen and summer. A death belongs to the summer if the middle of its interval does."""
    years = pd.DataFrame({"year": np.arange(fates["found"].min().year, fates["last_check"].max().year + 1)})
    start, end = (pd.to_datetime(years["year"].astype("str") + f"-{day}") for day in summer)
    rows = fates.merge(years.assign(start=start, end=end + pd.Timedelta(days=1)), how="cross")

    def days(first: pd.Series, last: pd.Series) -> pd.Series:
        return (last.clip(upper=rows["end"]) - first.clip(lower=rows["start"])).dt.days.clip(lower=0)

    middle = rows["last_alive"] + (rows["last_check"] - rows["last_alive"]) / 2
    died = (rows["fate"] == "failed") & middle.between(rows["start"], rows["end"], "left")
    gap = days(rows["last_alive"], rows["last_check"]).clip(lower=1).where(died, 0)
    survived = days(rows["found"], _known_alive(rows))
    return pd.DataFrame({"year": rows["year"], "survived": survived / FORTNIGHT, "gap": gap / FORTNIGHT})
