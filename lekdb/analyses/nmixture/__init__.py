"""Abundance and detection from repeat visits to leks."""

from lekdb.analyses.declaration import Declaration, templates

ANALYSIS = Declaration(
    __name__,
    "Tell a change in males from a change in how many are seen, by repeat visits.",
    settings="The covariates of detection.",
    uses=("trend",),
    starter=templates(__name__),
)
