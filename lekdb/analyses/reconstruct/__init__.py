"""Indices of males from paired counts, and forecasts of persistence (Garton and others 2011)."""

from lekdb.analyses.declaration import Declaration

ANALYSIS = Declaration(
    __name__,
    "Reconstruct populations from paired counts, and forecast their persistence.",
    settings="Other horizons, thresholds and readings.",
)
