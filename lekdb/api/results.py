"""Running analyses, and reading back their stored results."""

from collections.abc import Callable

import pandas as pd

from lekdb.analyses.results import Result, check_folder, load_result, store_result
from lekdb.api.connection import Connection, who
from lekdb.files.settings import PathLike
from lekdb.store import listings
from lekdb.store.journal import Ledger


class Results(Connection):
    def _old_analyse(
        self,
        run: Callable[[Ledger], Result],
        output: PathLike | None,
        coordinates: bool,
        by: str | None,
        *,
        keep: bool = True,
    ) -> Result:
        """Run an analysis, write it to `output` if given, and store it. No store is created for a result alone."""
        ledger = self._ledger()
        if output is not None:
            check_folder(str(output))
        result = run(ledger)
        try:
            if keep and ledger.entries:
                self._progress("Storing the result", 0.98)
                result = store_result(self._store, ledger, result, who(by))
        finally:
            # A store that fails must not cost the run.
            if output is not None:
                result.write(str(output), coordinates=coordinates)
        return result

    @staticmethod
    def _example(run: Callable[[], Result], output: PathLike | None, coordinates: bool) -> Result:
        """Run an analysis on its own synthetic data, with no store."""
        if output is not None:
            check_folder(str(output))
        result = run()
        if output is not None:
            result.write(str(output), coordinates=coordinates)
        return result

    def results(self) -> pd.DataFrame:
        """Every stored analysis, oldest first."""
        return listings.results(self._ledger())

    def result(self, result: str) -> Result:
        """One stored analysis, with its tables and reports."""
        return load_result(self._ledger(), result)
