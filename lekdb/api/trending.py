"""Trends and annual warnings, from the state-space model."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from lekdb.analyses.results import Result
from lekdb.api.connection import Words, YearRange
from lekdb.api.results import Results
from lekdb.files.settings import GivenSettings, PathLike, load_settings
from lekdb.model.years import year_range
from lekdb.releases.datasets import words


class Trending(Results):
    def trend(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        state: Words = None,
        years: YearRange = None,
        groups: PathLike | None = None,
        ungrouped: str | None = None,
        areas: PathLike | Sequence[PathLike] = (),
        nadirs: str | Sequence[int] | Mapping[str, Sequence[int]] | None = None,
        holdout: int | None = None,
        draws: int | None = None,
        max_iterations: int | None = None,
        settings: GivenSettings = None,
        seed: int = 1,
        coordinates: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Fit the state-space model to a release's `trend` dataset. docs/trends.md describes each option.

        Check `summary["converged"]`: a run that reaches its cap is still returned, and says so throughout.
        """
        from lekdb.analyses.trend.inputs import Scope
        from lekdb.analyses.trend.run import run
        from lekdb.analyses.trend.settings import TrendSettings

        chosen = load_settings(
            TrendSettings,
            settings,
            ungrouped=ungrouped,
            nadirs=nadirs,
            holdout=holdout,
            draws=draws,
            max_iterations=max_iterations,
        )
        files = [areas] if isinstance(areas, str | os.PathLike) else areas
        scope = Scope(release, words(state), year_range(years), groups, files)
        return self._analyse(
            lambda ledger: run(ledger, scope, chosen, seed, self._progress), output, coordinates, by, keep=store
        )

    def warnings(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        state: Words = None,
        years: YearRange = None,
        groups: PathLike | None = None,
        ungrouped: str | None = None,
        preset: str | None = None,
        thresholds: str | Sequence[float] | Mapping[str, Any] | None = None,
        calibrate: bool | None = None,
        resilience: PathLike | None = None,
        draws: int | None = None,
        max_iterations: int | None = None,
        settings: GivenSettings = None,
        seed: int = 1,
        coordinates: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Find the leks and clusters that need attention. docs/warnings.md describes each option."""
        from lekdb.analyses.trend.inputs import Scope
        from lekdb.analyses.warnings.run import run
        from lekdb.analyses.warnings.settings import WarningSettings

        chosen = load_settings(
            WarningSettings,
            settings,
            ungrouped=ungrouped,
            preset=preset,
            thresholds=thresholds,
            calibrate=calibrate,
            draws=draws,
            max_iterations=max_iterations,
        )
        scope = Scope(release, words(state), year_range(years), groups)
        return self._analyse(
            lambda ledger: run(ledger, scope, chosen, resilience, seed, self._progress),
            output,
            coordinates,
            by,
            keep=store,
        )
