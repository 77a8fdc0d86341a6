"""The analyses. Each has a typed method, for editors' help, which only hands its arguments on.

An argument of None leaves the option at its default, or as `settings` has it.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lekdb.analyses.registry import ANALYSES
from lekdb.analyses.results import Result
from lekdb.api.connection import Connection, Words, YearRange, who
from lekdb.files.settings import GivenSettings, PathLike
from lekdb.model.errors import UsageError


class Analyses(Connection):
    def analyse(
        self,
        name: str,
        output: PathLike | None = None,
        *,
        settings: GivenSettings = None,
        coordinates: bool = False,
        store: bool = True,
        by: str | None = None,
        **options: Any,
    ) -> Result:
        """Run the analysis that has this command name. It takes the options of that analysis's own method."""
        from lekdb.analyses.runner import analyse, load_options

        if name not in ANALYSES:
            raise UsageError(f"There is no analysis {name!r}. Choose from {', '.join(ANALYSES)}.")
        return analyse(
            ANALYSES[name],
            load_options(ANALYSES[name], options, settings),
            self._store,
            output=None if output is None else Path(output),
            coordinates=coordinates,
            keep=store,
            by=who(by),
            progress=self._progress,
        )

    def _analyse(self, name: str, arguments: Mapping[str, Any]) -> Result:
        return self.analyse(name, **{key: value for key, value in arguments.items() if key != "self"})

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
        return self._analyse("trend", locals())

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
        return self._analyse("warnings", locals())
