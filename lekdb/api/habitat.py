"""Habitat selection."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from lekdb.analyses.results import Result, check_seed
from lekdb.api.results import Results
from lekdb.files.settings import GivenSettings, PathLike, load_settings
from lekdb.model.errors import UsageError
from lekdb.model.extras import require
from lekdb.store.journal import Ledger

Covariates = PathLike | Sequence[PathLike] | Mapping[str, PathLike]


class Habitat(Results):
    def habitat(
        self,
        output: PathLike | None = None,
        *,
        locations: PathLike | None = None,
        rasters: Covariates = (),
        terrain: Covariates = (),
        distances: Covariates = (),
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
        require("spatial", "rasterio", "glmm")
        from lekdb.analyses.habitat.run import Files, run, stored_distribution
        from lekdb.analyses.habitat.settings import Settings

        chosen = load_settings(Settings, settings, models=[models] if isinstance(models, str) else models)
        check_seed(seed)
        if example:
            if any((locations, rasters, terrain, distances, crs, subpopulations, occupied, distribution, release)):
                raise UsageError("The example makes its own input. Leave out --example, or the files and the release.")
            from lekdb.analyses.habitat.example import write_example

            if "rounds" not in chosen.model_fields_set:
                chosen = chosen.model_copy(update={"rounds": 200})

            def shown() -> Result:
                with TemporaryDirectory(prefix="lekdb-", ignore_cleanup_errors=True) as scratch:
                    made = write_example(Path(output or scratch, "synthetic_input"), seed)
                    return run(Files(**made), None, chosen, seed, output, coordinates, self._progress)

            return self._example(shown, output, coordinates)
        if locations is None:
            raise UsageError("Give --locations and at least one --raster, or try --example.")
        if occupied is not None and (distribution or release):
            raise UsageError("--occupied takes the place of a release's stored distribution. Give one or the other.")
        files = Files(locations, rasters, terrain, distances, subpopulations, occupied, crs)

        def analyse(ledger: Ledger) -> Result:
            stored = stored_distribution(ledger, release, distribution) if occupied is None else None
            return run(files, stored, chosen, seed, output, coordinates, self._progress)

        return self._old_analyse(analyse, output, coordinates, by, keep=store)
