"""A synthetic world as the files that its states would send."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from lekdb.demo.states.cells import Cells, count_cells, site_cells
from lekdb.demo.states.faults import Planted, adds_a_column, plant_faults
from lekdb.demo.states.files import write_tables
from lekdb.demo.states.layouts import LAYOUTS, lay_out
from lekdb.demo.states.world import World
from lekdb.model.errors import UsageError

_README = """\
SYNTHETIC DATA

lekdb invented every site, position and count in the files whose names start with synthetic_.
No lek here is real. Use them to try lekdb, never for a decision about land or birds.

Wyoming's columns, and those of Nevada's lek table, follow the agencies' own exports. The other
layouts are made up, to show the variety of files that lekdb reads.

Files with _faults in their names hold mistakes planted on purpose, on sites numbered from 900001.
"""


@dataclass(frozen=True)
class SyntheticDelivery:
    state: str
    files: list[Path]
    crs: str | None
    """To pass to ingest, where the files do not say."""
    planted: list[Planted]


def write_deliveries(world: World, folder: str | PathLike[str], *, year: int, faults: bool) -> list[SyntheticDelivery]:
    """Write each state's whole database up to `year`: the world's final year, or the one before.

    Ingest the deliveries in the order given. The faults planted in the final year include changes from the
    year before, which are found only if that year's faulty deliveries were accepted first.
    """
    if year not in (world.final_year - 1, world.final_year):
        raise UsageError(f"This world has no delivery for {year}. Use {world.final_year - 1} or {world.final_year}.")
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        readme = folder / "README.txt"
        if readme.exists() and not readme.read_bytes().startswith(b"SYNTHETIC DATA"):
            raise UsageError(f"{folder} already has a README.txt of its own. Choose an empty folder.")
        readme.write_bytes(_README.encode("utf-8"))
        return [_deliver(world, state, folder, year, faults) for state in world.states]
    except OSError as error:
        raise UsageError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error


def _deliver(world: World, state: str, folder: Path, year: int, faults: bool) -> SyntheticDelivery:
    layout = LAYOUTS[state]
    records = world.records[(world.records["state"] == state) & (world.records["year"] <= year)]
    sites = world.sites[world.sites["source_id"].isin(records["source_id"].unique())]
    cells = Cells(count_cells(records), site_cells(sites, layout.coordinates))
    planted: list[Planted] = []
    if faults:
        cells, planted = plant_faults(world, state, year, cells)
    tables = lay_out(cells, layout)
    if faults and adds_a_column(world, state, year):
        tables["counts"]["Weather"] = np.where(cells.counts["year"] == str(year), "clear", "")
        planted.append(Planted("columns_changed", None, None, None, ()))

    marks = {name: table.pop("fault") for name, table in tables.items()}
    container = layout.container if world.size == "demo" else "csv"
    written = write_tables(tables, container, folder, f"synthetic_{state.lower()}_{year}{'_faults' * faults}")
    places = {
        kind: {"file": written[name].path.name, "row": written[name].first_row + row}
        for name, mark in marks.items()
        for row, kind in mark[mark != ""].items()
    }
    return SyntheticDelivery(
        state,
        list(dict.fromkeys(file.path for file in written.values())),
        layout.crs,
        [fault._replace(**places.get(fault.kind, {})) for fault in planted],
    )
