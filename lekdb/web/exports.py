"""Exports under a user's permissions. `permitted` decides what may be asked for; `guarded` cuts the rows to match."""

import json
import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from pydantic import Field

from lekdb.exports import model_exports
from lekdb.exports.package import Exported, write_package
from lekdb.files.writers.formats import FORMATS
from lekdb.geo.grid import cell_centres
from lekdb.model.accounts import Job
from lekdb.model.columns import POSITION
from lekdb.model.documents import Release
from lekdb.model.errors import UsageError
from lekdb.model.progress import Progress
from lekdb.model.vocabulary import DATASETS, MODEL_EXPORTS, PEAK_EXPORTS, STATUSES, LeftOut
from lekdb.model.years import year_range
from lekdb.releases import datasets
from lekdb.releases.losses import why_empty
from lekdb.web import jobs
from lekdb.web.access import Refused
from lekdb.web.catalogue import catalogue_of, shelf_of
from lekdb.web.messages import in_page_words
from lekdb.web.service import Desk, Given

# Each of these gives a position away.
_EXACT_ONLY = (*POSITION, "minutes_after_sunrise", "span_m")


class Selection(Given):
    dataset: str = Field("trend", description=", ".join(DATASETS | MODEL_EXPORTS))
    format: str = Field("csv", description=f"{', '.join(FORMATS)}. An export for another tool is always a zip.")
    release: str | None = Field(None, description="Default: the newest.")
    states: list[str] = Field(default_factory=list, description="Default: all of yours.")
    statuses: list[str] = Field(default_factory=list, description=", ".join(STATUSES))
    years: str | None = Field(None, description="1990:2015, 1990: or :2015.")
    wide: bool = False
    fill_zeros: bool = Field(False, description=f"For {', '.join(PEAK_EXPORTS)}: fill in abandoned leks' later years.")
    max_visits: int | None = Field(None, description="For unmarked: only the first so many visits of a lek's year.")
    coordinates: bool | None = Field(
        None, description="Exact where you may see them, else grid cells. Default: as `lekdb export`."
    )


class ExportChoice(Selection):
    """What `lekdb export` takes."""

    within: dict[str, Any] | None = Field(None, description="GeoJSON polygons in degrees.")


def _among(what: str, given: list[str], known: Any) -> None:
    if unknown := [word for word in given if word not in known]:
        raise UsageError(f"There is no {what} {unknown[0]!r}. Choose from {', '.join(known)}.")


def permitted(desk: Desk, choice: ExportChoice) -> ExportChoice:
    """The choice with its defaults filled in, if the user may have it. Every export passes here twice: when it is
    asked for, and when it is made."""
    viewer, release = desk.viewer, desk.release(choice.release)
    _among("dataset", [choice.dataset], DATASETS | MODEL_EXPORTS)
    _among("format", [choice.format], FORMATS)
    _among("status", choice.statuses, STATUSES)
    states = sorted({state.upper() for state in choice.states}) or viewer.readable(release.extra_methods)
    if not viewer.reads(*states):
        raise Refused(f"You may export only the data of {', '.join(viewer.states)}.")
    _among("state", states, viewer.readable(release.extra_methods))
    if year_range(choice.years) and choice.dataset == "leks":
        raise UsageError("Leks have no year. Leave the years blank, or choose the trend dataset.")
    if choice.wide and choice.dataset not in datasets.YEARLY:
        raise UsageError("Only trend and warning have a column for each year. Choose one of them, or the long form.")
    model_exports.check(choice.dataset, fill_zeros=choice.fill_zeros, max_visits=choice.max_visits)
    is_layer = choice.dataset in DATASETS and FORMATS[choice.format].is_layer
    if (is_layer or choice.within is not None) and not viewer.locates(*states):
        lacking = ", ".join(state for state in states if not viewer.locates(state))
        what = "A map layer" if is_layer else "A filter by area"
        raise Refused(f"{what} needs the permission to see exact positions, which you lack for {lacking}.")
    if is_layer and choice.coordinates is False:
        raise UsageError("A map layer needs positions. Include them, or choose another format.")
    by_default = (is_layer or choice.dataset not in datasets.YEARLY) if choice.dataset in DATASETS else None
    settled = {
        "release": release.name,
        "states": states,
        "coordinates": by_default if choice.coordinates is None else choice.coordinates,
        "within": None if choice.within is None else _polygons(choice.within),
    }
    return choice.model_copy(update=settled)


def _polygons(given: dict[str, Any]) -> dict[str, Any]:
    """The shapes alone, rebuilt, since GDAL would follow a link in a user's file."""
    try:
        parts = shapely.get_parts(shapely.from_geojson(json.dumps(given)))
        area = shapely.union_all(shapely.make_valid(parts[shapely.get_dimensions(parts) == 2]))
    except (shapely.errors.ShapelyError, ValueError):
        area = shapely.Polygon()
    in_degrees = re.search("CRS84|4326|4269", json.dumps(given.get("crs", "CRS84")))
    if area.is_empty or not in_degrees or max(map(abs, area.bounds)) > 180:
        raise UsageError("The area is not GeoJSON polygons in longitude and latitude. Save it so, in EPSG:4326.")
    return json.loads(shapely.to_geojson(area))


def guarded(desk: Desk, release: Release, frame: pd.DataFrame, states: list[str]) -> pd.DataFrame:
    """A dataset's rows of these states, less what would give away a position that the user may not know."""
    viewer, shelf = desk.viewer, shelf_of(desk, release)
    if "lek_id" in frame and shelf.cut:
        frame, is_cut = frame.copy(), frame["lek_id"].isin(shelf.cut)
        if "row" not in frame:
            leks = shelf.leks.set_index("true_id")
            for name in {*POSITION, "sites", "span_m", "former_ids"} & set(frame.columns):
                # Positions that are not the user's to see stay for now: their cells are still to be found.
                own = is_cut & frame["state"].isin(viewer.locatable(states) if name in POSITION else states)
                at_home = leks[name].reindex(frame["lek_id"]).set_axis(frame.index)
                frame[name] = frame[name].mask(own, at_home).astype(frame[name].dtype)
            frame = frame.round(dict.fromkeys(POSITION, 7))
        abroad = is_cut & (frame["state"] != frame["lek_id"].map(shelf.home))
        frame["lek_id"] = shelf.public_ids(frame["lek_id"]).mask(abroad)
        # The order of the rows must not tell what the ids no longer do.
        frame = frame.sort_values("lek_id", kind="stable", ignore_index=True)
    if "left_out" in frame and (viewer.role == "analyst" or not viewer.locates(*states)):
        # In a row whose cells have slipped, the id may be a coordinate or a comment.
        frame = frame.assign(source_id=frame["source_id"].mask(frame["left_out"] == LeftOut.MALFORMED))
    return frame


def _coarsened(frame: pd.DataFrame, exact: list[str], states: list[str]) -> pd.DataFrame:
    if exact == states:
        return frame
    if POSITION[0] in frame:
        frame = frame.assign(**cell_centres(frame))
    columns = [name for name in _EXACT_ONLY if name in frame]
    if not exact:
        return frame.drop(columns=columns)
    return frame.assign(**{name: frame[name].where(frame["state"].isin(exact)) for name in columns})


def _file_name(choice: ExportChoice) -> str:
    return f"{choice.dataset}.{choice.format if choice.dataset in DATASETS else 'zip'}"


def command_line(choice: ExportChoice) -> str:
    """Every word here has been checked, so double quotes are enough in any shell."""
    release = f'"{choice.release}"' if " " in (choice.release or "") else choice.release
    words = [f"lekdb export {choice.dataset} -o {_file_name(choice)} --release {release}"]
    words += [f"--state {','.join(choice.states)}"]
    words += [f"--status {','.join(choice.statuses)}"] * bool(choice.statuses)
    words += [f"--years {':'.join(str(year or '') for year in span)}"] if (span := year_range(choice.years)) else []
    words += ["--within area.geojson"] * bool(choice.within) + ["--wide"] * choice.wide
    words += ["--fill-zeros"] * choice.fill_zeros + [f"--max-visits {choice.max_visits}"] * bool(choice.max_visits)
    words += {True: ["--coordinates"], False: ["--no-coordinates"], None: []}[choice.coordinates]
    return " ".join(words)


def preview(desk: Desk, choice: ExportChoice) -> dict[str, Any]:
    """How many leks and rows remain, before any filter by area."""
    choice = permitted(desk, choice)
    catalogue = catalogue_of(desk.service, desk.ledger, desk.release(choice.release))
    left = catalogue.count(choice.dataset, choice.states, choice.statuses, year_range(choice.years))
    return {
        "release": choice.release,
        "leks": left and left["leks"],
        "rows": left and left["leks" if choice.wide else "rows"],
        "grid_cells_for": [state for state in choice.states if choice.coordinates and not desk.viewer.locates(state)],
        "command": command_line(choice),
    }


def start(desk: Desk, choice: ExportChoice) -> Job:
    asked = permitted(desk, choice).model_dump_json()
    return jobs.enqueue(desk, "export", {"choice": asked, "grant": desk.viewer.grant})


def _write_dataset(desk: Desk, choice: ExportChoice, filters: datasets.Filters, path: Path) -> Exported:
    release = desk.release(choice.release)
    chosen = datasets.build(desk.ledger, choice.dataset, release.name, filters)
    chosen = replace(chosen, frame=guarded(desk, release, chosen.frame, choice.states))
    frame = datasets.shaped(chosen, wide=choice.wide, coordinates=choice.coordinates)
    frame = _coarsened(frame, desk.viewer.locatable(choice.states), choice.states)
    sources = [delivery for delivery in chosen.deliveries if desk.viewer.reads(delivery.state)]
    done = write_package(choice.dataset, frame, path, release, sources, chosen.filters)
    return replace(done, cautions=[in_page_words(line) for line in why_empty(desk.ledger, chosen)])


def _write_for_a_tool(desk: Desk, choice: ExportChoice, filters: datasets.Filters, path: Path) -> Exported:
    release, viewer = desk.release(choice.release), desk.viewer
    readable = viewer.readable(release.extra_methods)
    access = model_exports.Access(
        readable, viewer.locatable(readable), lambda frame: guarded(desk, release, frame, readable)
    )
    options = choice.model_dump(include={"coordinates", "fill_zeros", "max_visits"})
    request = model_exports.Request(choice.dataset, release.name, filters, **options)
    return model_exports.export(desk.ledger, request, path, access)


def run(desk: Desk, job: Job, progress: Progress) -> tuple[dict[str, Any], dict[str, bytes]]:
    choice = permitted(desk, ExportChoice.model_validate_json(job.arguments["choice"]))
    progress("Writing the export", 0.3)
    with tempfile.TemporaryDirectory() as folder:
        area = Path(folder, "area.geojson") if choice.within else None
        if area:
            feature = {"type": "Feature", "properties": {"name": "area"}, "geometry": choice.within}
            area.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}), encoding="utf-8")
        filters = datasets.Filters(tuple(choice.states), tuple(choice.statuses), year_range(choice.years), area)
        write = _write_dataset if choice.dataset in DATASETS else _write_for_a_tool
        done = write(desk, choice, filters, Path(folder, _file_name(choice)))
        files = {file.name: file.read_bytes() for file in (done.path, done.descriptor)}
    exact, command = desk.viewer.locatable(choice.states), command_line(choice)
    positions = f"exact positions for {', '.join(exact)}" if exact and choice.coordinates else "no exact positions"
    result = {"subject": choice.release, "about": f"{done.rows:,} rows, {positions} ({command})", "command": command}
    return result | {"rows": done.rows, "leks": done.leks, "cautions": list(done.cautions)}, files
