"""The integrated population model, and the expansion from males to all birds."""

from collections.abc import Callable, Sequence
from pathlib import Path

from lekdb.analyses.results import Result, check_seed, protect
from lekdb.api.results import Results
from lekdb.files.settings import GivenSettings, PathLike, load_settings
from lekdb.model.errors import UsageError
from lekdb.model.years import year_range
from lekdb.store.journal import Ledger


class Integrating(Results):
    def ipm(
        self,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        groups: PathLike | None = None,
        years: str | Sequence[int | None] | None = None,
        birds: PathLike | None = None,
        nests: PathLike | None = None,
        clutches: PathLike | None = None,
        broods: PathLike | None = None,
        additions: PathLike | None = None,
        form: int | None = None,
        density: bool | None = None,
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
        from lekdb.analyses.ipm import run as ipm
        from lekdb.analyses.ipm.settings import Sampling, Settings

        given = {"birds": birds, "nests": nests, "clutches": clutches, "broods": broods}
        files = {name: path for name, path in given.items() if path is not None}
        chosen = load_settings(Settings, settings, form=form, density=density)
        chosen = chosen.model_copy(update={"sampling": load_settings(Sampling, dict(chosen.sampling), draws=draws)})
        check_seed(seed)
        if example and (files or release or groups or additions):
            raise UsageError("The example has its own leks and birds. Leave out --example, or your release and files.")
        if not (example or files or chosen.priors.rates):
            raise UsageError(
                "Give the field tables: --birds, --nests, --clutches and --broods. `lekdb ipm --templates DIR` writes "
                "blank ones, `--example` runs on synthetic ones, and `--expand counts` needs none."
            )
        if additions is not None and chosen.form != 2018:
            raise UsageError("--additions are to leks, which only the 2018 form has. Leave out one or the other.")
        if output is not None:
            protect([groups, additions, *files.values()], output, [f"{name}.csv" for name in ipm.TABLES])
        scope = ipm.Scope(release, groups, year_range(years), files, additions, skip_impossible)
        return self._run_or_show(
            lambda ledger: ipm.run(ledger, scope, chosen, seed, output, self._progress), output, example, store, by
        )

    def expand_males(
        self,
        source: str = "counts",
        output: PathLike | None = None,
        *,
        release: str | None = None,
        groups: PathLike | None = None,
        years: str | Sequence[int | None] | None = None,
        settings: GivenSettings = None,
        seed: int = 1,
        example: bool = False,
        store: bool = True,
        by: str | None = None,
    ) -> Result:
        """All birds from the males of `source`: "counts", "trend" or a trend result's id. It needs no extra."""
        from lekdb.analyses.ipm import run as ipm
        from lekdb.analyses.ipm.settings import Settings

        chosen, scope = load_settings(Settings, settings), ipm.Scope(release, groups, year_range(years))
        check_seed(seed)
        if example and (release or groups or source != "counts"):
            raise UsageError("The example has only its own counts. Use --expand counts, with no release or groups.")
        if output is not None:
            protect([groups], output, ["abundance.csv"])
        return self._run_or_show(
            lambda ledger: ipm.expand(ledger, scope, source, chosen, seed), output, example, store, by
        )

    @staticmethod
    def write_ipm_templates(folder: PathLike) -> list[Path]:
        """Write blank tables of birds, nests, clutches and broods, and a key to their columns. Nothing is replaced."""
        from lekdb.analyses.ipm.inputs import write_templates

        return write_templates(folder)

    def _run_or_show(
        self, run: Callable[[Ledger | None], Result], output: PathLike | None, example: bool, keep: bool, by: str | None
    ) -> Result:
        if example:
            return self._example(lambda: run(None), output, False)
        return self._old_analyse(run, output, False, by, keep=keep)
