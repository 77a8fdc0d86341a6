"""Distribution maps."""

import os
from collections.abc import Sequence

from lekdb.analyses.results import Result
from lekdb.api.connection import Words, YearRange
from lekdb.api.results import Results
from lekdb.files.settings import GivenSettings, PathLike, load_settings
from lekdb.model.errors import UsageError
from lekdb.model.years import year_range


class Distributing(Results):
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
        from lekdb.analyses.distribution.inputs import Scope
        from lekdb.analyses.distribution.run import run
        from lekdb.analyses.distribution.settings import Settings
        from lekdb.model.words import words

        chosen = load_settings(Settings, settings, kernel=kernel, cell_m=cell_m, trends=trends, draws=draws)
        scope = Scope(release, weights, words(state), year_range(years), groups)
        rasters = [habitat] if isinstance(habitat, str | os.PathLike) else habitat
        if not example:
            return self._old_analyse(
                lambda ledger: run(ledger, scope, rasters, chosen, seed, self._progress),
                output,
                coordinates,
                by,
                keep=store,
            )
        if rasters or scope != Scope():
            raise UsageError(
                "--example has its own synthetic data. Leave out --release, --weights, --state, --years, --groups "
                "and --habitat, or leave out --example."
            )
        return self._example(lambda: run(None, scope, (), chosen, seed, self._progress), output, True)
