"""The analyses. Each has a typed method, for editors' help, which only hands its arguments on.

An argument of None leaves the option at its default, or as `settings` has it.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.analyses.registry import ANALYSES
from lekdb.analyses.results import Result, load_result
from lekdb.api.connection import Connection, Words, YearRange, who
from lekdb.files.settings import GivenSettings, PathLike
from lekdb.model.errors import UsageError
from lekdb.model.rules import RuleSet
from lekdb.store import listings

Covariates = PathLike | Sequence[PathLike] | Mapping[str, PathLike]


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

    def results(self) -> pd.DataFrame:
        """Every stored analysis, oldest first."""
        return listings.results(self._ledger())

    def result(self, result: str) -> Result:
        """One stored analysis, with its tables and reports."""
        return load_result(self._ledger(), result)

    def cluster(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        resistance: PathLike | None = None,
        roads: PathLike | None = None,
        edges: PathLike | None = None,
        apart: PathLike | None = None,
        covariates: PathLike | None = None,
        rasters: PathLike | Sequence[PathLike] = (),
        radii_m: Sequence[float] | None = None,
        groups: PathLike | None = None,
        boundary: PathLike | None = None,
        telemetry: PathLike | None = None,
        precipitation: PathLike | None = None,
        growth: PathLike | None = None,
        neighborhood_level: int | None = None,
        climate_level: int | None = None,
        settings: GivenSettings = None,
        coordinates: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Group a release's leks into nested clusters. Positions are enough; docs/clusters.md describes each file.

        The newest stored result gives the release's clusters to other analyses; `store=False` makes a trial run.
        """
        return self._analyse("cluster", locals())

    def trend(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        model: str | None = None,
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
        """Fit a trend model to a release's `trend` dataset. docs/trends.md describes each option.

        Check `summary["converged"]`: a run that reaches its cap is still returned, and says so throughout.
        """
        return self._analyse("trend", locals())

    def warnings(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        model: str | None = None,
        state: Words = None,
        years: YearRange = None,
        groups: PathLike | None = None,
        ungrouped: str | None = None,
        preset: str | None = None,
        thresholds: str | Sequence[float] | Mapping[str, Any] | None = None,
        calibrate: bool | None = None,
        resilience: PathLike | None = None,
        backtest: int | None = None,
        precipitation: PathLike | None = None,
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

    def reconstruct(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        units: str | None = None,
        groups: PathLike | None = None,
        rules: PathLike | RuleSet = "garton-2011",
        years: YearRange = None,
        base_year: int | None = None,
        dispersal: PathLike | None = None,
        paths: int | None = None,
        seed: int = 1,
        settings: GivenSettings = None,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Reconstruct each unit's index of males, and forecast its persistence (Garton and others 2011).

        `units` is "all", "state", "neighborhood" or "climate"; the last two come from `groups`, or else from the
        release's clusters. `rules` are applied to the release's records; "release" means its own.
        """
        return self._analyse("reconstruct", locals())

    def pva(
        self,
        parameters: PathLike,
        output: PathLike | None = None,
        *,
        scenarios: Words = None,
        release: str | None = None,
        groups: PathLike | None = None,
        replicates: int | None = None,
        seed: int = 1,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Project populations from their vital rates. `parameters` is a TOML file or an example's name.

        By default every scenario that has its inputs is run. A release is read only if `release`, `groups` or the
        parameters call for one; docs/pva.md describes them.
        """
        return self._analyse("pva", locals())

    @staticmethod
    def copy_pva_example(name: str, to: PathLike) -> Path:
        """Write an example's parameter file, with its comments, as the start of one's own. Nothing is replaced."""
        from lekdb.analyses.pva.parameter_file import copy_example

        return copy_example(name, to)

    def ipm(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        groups: PathLike | None = None,
        years: YearRange = None,
        birds: PathLike | None = None,
        nests: PathLike | None = None,
        clutches: PathLike | None = None,
        broods: PathLike | None = None,
        additions: PathLike | None = None,
        form: int | None = None,
        density: bool | None = None,
        density_form: str | None = None,
        count_error: str | None = None,
        compare: bool | None = None,
        covariates: PathLike | None = None,
        slopes: Words = None,
        beside: PathLike | None = None,
        draws: int | None = None,
        settings: GivenSettings = None,
        skip_impossible: bool = False,
        seed: int = 1,
        example: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Fit lek counts and the records of marked hens together; see docs/ipm.md.

        Without `groups`, each state is a subpopulation. The `example` is synthetic, and never touches the store.
        """
        return self._analyse("ipm", locals())

    def expand_males(
        self,
        source: str = "counts",
        output: PathLike | None = None,
        *,
        release: str | None = None,
        groups: PathLike | None = None,
        years: YearRange = None,
        settings: GivenSettings = None,
        seed: int = 1,
        example: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """All birds from the males of `source`: "counts", "trend" or a trend result's id. It needs no extra."""
        return self._analyse("ipm", {"expand" if key == "source" else key: value for key, value in locals().items()})

    @staticmethod
    def write_ipm_templates(folder: PathLike) -> list[Path]:
        """Write blank tables of birds, nests, clutches and broods, and a key to their columns. Nothing is replaced."""
        from lekdb.analyses.ipm.field_tables import LAYOUTS
        from lekdb.analyses.layouts import write_templates

        return write_templates(LAYOUTS, folder)

    def rates(
        self,
        output: PathLike | None = None,
        *,
        weather: PathLike | None = None,
        nests: PathLike | None = None,
        broods: PathLike | None = None,
        hens: PathLike | None = None,
        parameters: PathLike | None = None,
        population: str | None = None,
        selection: str | None = None,
        settings: GivenSettings = None,
        seed: int = 1,
        example: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Fit nest, brood and hen survival to the weather, and write parameters for `pva`; see docs/rates.md."""
        return self._analyse("rates", locals())

    def brood(
        self,
        output: PathLike | None = None,
        *,
        water: PathLike | None = None,
        locations: PathLike | None = None,
        meadows: PathLike | None = None,
        pasture: str | None = None,
        ndvi: PathLike | Sequence[PathLike] = (),
        open_water: PathLike | None = None,
        available: PathLike | None = None,
        crs: str | None = None,
        settings: GivenSettings = None,
        seed: int = 1,
        example: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Fit broods' use of meadow edges, and the water that keeps an edge green; see docs/brood.md."""
        return self._analyse("brood", locals())

    def nmixture(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        state: Words = None,
        years: YearRange = None,
        visits: PathLike | None = None,
        day: bool | None = None,
        hour: bool | None = None,
        settings: GivenSettings = None,
        seed: int = 1,
        example: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Estimate males and their detection from repeat visits; see docs/nmixture.md."""
        return self._analyse("nmixture", locals())

    def distribution(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        weights: str = "counts",
        state: Words = None,
        years: YearRange = None,
        groups: PathLike | None = None,
        habitat: PathLike | Sequence[PathLike] = (),
        kernel: str | None = None,
        cell_m: float | None = None,
        trends: bool | None = None,
        draws: int | None = None,
        settings: GivenSettings = None,
        seed: int = 1,
        example: bool = False,
        coordinates: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Map the lek-weighted distribution by year, with each subpopulation's area and share and their trends.

        `weights` is "counts", "trend", "ipm" or a stored result's id. The surfaces, isopleths and maps are written
        only with `coordinates`. The `example` is synthetic: it opens no store, and always writes its maps.
        """
        return self._analyse("distribution", locals())

    def habitat(
        self,
        output: PathLike | None = None,
        *,
        locations: PathLike | None = None,
        rasters: Covariates = (),
        terrain: Covariates = (),
        distances: Covariates = (),
        yearly: Covariates = (),
        densities: Covariates = (),
        elevation: PathLike | None = None,
        landscapes: Covariates = (),
        crs: str | None = None,
        models: str | Sequence[str] | None = None,
        subpopulations: PathLike | None = None,
        occupied: PathLike | None = None,
        distribution: str | None = None,
        release: str | None = None,
        settings: GivenSettings = None,
        seed: int = 1,
        example: bool = False,
        coordinates: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """Fit and map resource selection from birds' locations and named rasters; docs/habitat.md describes each file.

        The full maps are written only to `output`. `example=True` runs on synthetic data and touches no store.
        """
        return self._analyse("habitat", locals())
