"""The smallest analysis. A test registers it, and docs/architecture.md shows it."""

from lekdb.analyses.declaration import Declaration

ANALYSIS = Declaration(__name__, "Count each year's large leks.", settings="Other readings of the method.")
