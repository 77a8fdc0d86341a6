"""The leks and neighborhood clusters that are falling, and faster than their climate cluster."""

from lekdb.analyses.declaration import LEK_POSITIONS, Declaration

ANALYSIS = Declaration(
    __name__,
    "List the leks and clusters that are falling faster than their region.",
    settings="Other settings of the sampler, and readings of the method.",
    coordinates=LEK_POSITIONS,
    uses=("trend", "cluster"),
)
