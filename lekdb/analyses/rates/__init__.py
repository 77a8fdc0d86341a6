"""Nest, brood and hen survival against weather, as parameters for the viability analysis."""

from lekdb.analyses.declaration import Declaration, templates

ANALYSIS = Declaration(
    __name__,
    "Fit nest, brood and hen survival to the weather, for the viability analysis.",
    settings="Other seasons and weather covariates.",
    uses=("pva",),
    starter=templates(__name__),
)
