"""Nested population clusters of a release's leks."""

from lekdb.analyses.declaration import LEK_POSITIONS, Declaration

ANALYSIS = Declaration(
    __name__,
    "Group a release's leks into nested population clusters.",
    settings="Other levels, tiers and readings of the method.",
    coordinates=LEK_POSITIONS,
    on_positions=True,
)
