"""The integrated population model, and the expansion from males to all birds."""

from lekdb.analyses.declaration import Declaration, templates

ANALYSIS = Declaration(
    __name__,
    "Fit lek counts and telemetry together: vital rates, growth, abundance and risk.",
    settings="Priors, constants and readings of the method.",
    starter=templates(__name__),
)
