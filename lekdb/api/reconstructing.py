"""Population reconstruction and persistence."""

from collections.abc import Sequence

from lekdb.analyses.results import Result
from lekdb.api.results import Results
from lekdb.files.settings import GivenSettings, PathLike, load_settings
from lekdb.model.rules import RuleSet
from lekdb.model.years import year_range


class Reconstructing(Results):
    def reconstruct(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        units: str | None = None,
        groups: PathLike | None = None,
        rules: PathLike | RuleSet = "garton-2011",
        years: str | Sequence[int | None] | None = None,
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
        from lekdb.analyses.reconstruct.run import Request, run
        from lekdb.analyses.reconstruct.settings import Settings

        chosen = load_settings(Settings, settings, base_year=base_year, paths=paths)
        request = Request(release, rules, units, groups, year_range(years), dispersal, seed, chosen)
        return self._old_analyse(lambda ledger: run(ledger, request, self._progress), output, False, by, keep=store)
