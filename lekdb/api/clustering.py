"""Population clusters."""

import os
from collections.abc import Sequence

from lekdb.analyses.results import Result
from lekdb.api.results import Results
from lekdb.files.settings import GivenSettings, PathLike, load_settings


class Clustering(Results):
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
        from lekdb.analyses.cluster.inputs import Files
        from lekdb.analyses.cluster.run import run
        from lekdb.analyses.cluster.settings import Settings

        chosen = load_settings(
            Settings, settings, neighborhood_level=neighborhood_level, climate_level=climate_level, radii_m=radii_m
        )
        files = Files(
            resistance=resistance,
            roads=roads,
            edges=edges,
            apart=apart,
            covariates=covariates,
            rasters=[rasters] if isinstance(rasters, str | os.PathLike) else rasters,
            groups=groups,
            boundary=boundary,
            telemetry=telemetry,
            precipitation=precipitation,
            growth=growth,
        )
        return self._old_analyse(
            lambda ledger: run(ledger, release, files, chosen, self._progress), output, coordinates, by, keep=store
        )
