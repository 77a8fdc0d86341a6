"""Brood habitat against meadow edge and greenness, and the water that keeps the edge green."""

from lekdb.analyses.declaration import Declaration, templates

ANALYSIS = Declaration(
    __name__,
    "Fit broods' use of meadow edges, and find the water that keeps an edge green.",
    settings="Other radii, dates and thresholds.",
    uses=("habitat",),
    starter=templates(__name__),
)
