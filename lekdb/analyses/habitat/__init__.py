"""Resource selection from birds' locations and rasters, and maps of habitat."""

from lekdb.analyses.declaration import Declaration

ANALYSIS = Declaration(
    __name__,
    "Fit and map habitat selection from birds' locations and rasters.",
    settings="Other seasons, radii and readings of the method.",
    coordinates="Also write the files that give away where birds and leks are.",
    on_positions=True,
    extra=("spatial", "rasterio", "glmm"),
)
