"""Abundance, nadirs, trends and extirpation from lekdb's own model or the published one."""

from lekdb.analyses.declaration import LEK_POSITIONS, Declaration

ANALYSIS = Declaration(
    __name__,
    "Estimate abundance, nadirs, trends and extirpation risk.",
    settings="Other settings of the sampler, and readings of the method.",
    coordinates=LEK_POSITIONS,
)
