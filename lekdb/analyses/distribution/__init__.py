"""The lek-weighted distribution by year, with each subpopulation's area and share and their trends."""

from pathlib import Path

from lekdb.analyses.declaration import LEK_POSITIONS, Declaration


def _where_the_maps_are(stored_as: str | None, folder: Path, written: bool, db: str) -> list[str]:
    if written:
        return [f"The maps are in {folder / 'report_with_maps.html'}, and the GIS files are beside it."]
    again = f'To get them without a new run: lekdb results {stored_as} -o "{folder}" --coordinates{db}'
    return [again] if stored_as else []


ANALYSIS = Declaration(
    __name__,
    "Map the distribution by year, with trends in area and share.\n\n"
    "The GeoTIFFs, the GeoPackage and the maps show where leks are, so they are written only with --coordinates.",
    settings="Other bandwidths, isopleths and readings of the method.",
    coordinates=LEK_POSITIONS,
    on_positions=True,
    example_has_maps=True,
    extra=("spatial", "rasterio"),
    closing=_where_the_maps_are,
)
