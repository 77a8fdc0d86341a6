"""Imported once by the fork server, so that no child waits for the libraries."""

import lekdb.analyses.cluster.run
import lekdb.database
import lekdb.deliveries.intake
import lekdb.releases.cut
import lekdb.store.mongo  # noqa: F401
import tests.faults.workers  # noqa: F401
from lekdb.deliveries.checks.library import load_library

load_library()
