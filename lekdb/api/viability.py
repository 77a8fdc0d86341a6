"""Population viability analysis."""

from pathlib import Path

from lekdb.analyses.results import Result
from lekdb.api.connection import Words
from lekdb.api.results import Results
from lekdb.files.settings import PathLike
from lekdb.model.words import words


class Projecting(Results):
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
        """Project populations from their vital rates. `parameters` is a TOML file or the example `"lepc-2017"`.

        By default every scenario that has its inputs is run. A release is read only if `release`, `groups` or the
        parameters call for one; docs/pva.md describes them.
        """
        from lekdb.analyses.pva.parameter_file import load_parameters
        from lekdb.analyses.pva.run import protect_inputs, run

        file = load_parameters(parameters, replicates=replicates)
        if output is not None:
            protect_inputs(file, groups, output)
        return self._old_analyse(
            lambda ledger: run(ledger, file, release, groups, words(scenarios), seed, self._progress),
            output,
            False,
            by,
            keep=store,
        )

    @staticmethod
    def copy_pva_example(name: str, to: PathLike) -> Path:
        """Write an example's parameter file, with its comments, as the start of one's own. Nothing is replaced."""
        from lekdb.analyses.pva.parameter_file import copy_example

        return copy_example(name, to)
