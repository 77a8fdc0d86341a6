"""Times that lie hours from sunrise as a block."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from lekdb.deliveries.crosswalk.doubts.doubt import Doubt, Option
from lekdb.deliveries.crosswalk.reading import Reading
from lekdb.geo.zones import time_zones
from lekdb.standard.sunrise import against_sunrise, clock_times, utc_offsets

# Minutes from sunrise within which displaying males are counted, and when most are.
_EARLIEST, _LATEST, _USUAL = -60, 90, 20
_FEWEST, _MOST_BLOCKS = 4, 60
_SITE_YEAR = ["source_id", "year"]


def _timed(reading: Reading) -> pd.DataFrame:
    """Records with a date, a time and a place; `off` is their minutes after sunrise, and `utc` their zone's offset."""
    sites = pd.concat([reading.sites, *([reading.held.sites] if reading.held else [])])
    sites = sites.dropna(subset="longitude").drop_duplicates("source_id").set_index("source_id")
    sites = sites[["longitude", "latitude"]].assign(time_zone=time_zones(sites["longitude"], sites["latitude"]))
    timed = reading.usable.dropna(subset=["date", "time"]).join(sites, on="source_id")
    timed = timed.assign(off=against_sunrise(timed)["minutes_after_sunrise"]).dropna(subset="off")
    return timed.assign(utc=utc_offsets(clock_times(timed), timed["time_zone"]).dt.total_seconds() / 60)


def _at_dawn(minutes: pd.Series) -> pd.Series:
    return ((minutes - _EARLIEST) % 1440) <= _LATEST - _EARLIEST


def _shift(reading: Reading, rows: pd.DataFrame, minutes: pd.Series | int | None) -> None:
    """The date stays: a count at dawn has the same one in UTC and in every American zone."""
    times = None
    if minutes is not None:
        times = (clock_times(rows) + pd.to_timedelta(minutes, unit="min")).dt.strftime("%H:%M")
    reading.records.loc[rows.index, "time"] = times
    reading.changed()


def _shifts(block: pd.DataFrame) -> dict[str, tuple[str, pd.Series | int]]:
    """The shifts that bring most of a block to dawn, the likeliest first."""
    hours = -round((float(block["off"].median()) - _USUAL) / 60)
    shifts: dict[str, tuple[str, pd.Series | int]] = {
        "utc": ("They are in UTC: turn them into each lek's local time.", block["utc"]),
        "am": ("They have PM for AM: take 12 hours off.", -720),
    }
    if 2 <= abs(hours) <= 10:
        way = "later" if hours > 0 else "earlier"
        shifts[f"{abs(hours)}h-{way}"] = (
            f"The clock or zone was wrong: make them {abs(hours)} hours {way}.",
            hours * 60,
        )
    return {name: shift for name, shift in shifts.items() if _at_dawn(block["off"] + shift[1]).mean() >= 0.7}


def doubts(reading: Reading) -> Iterator[Doubt]:
    timed = _timed(reading)
    # Visits that found no bird are made at any hour.
    counts = timed[timed["males"] > 0]
    away = ~_at_dawn(counts["off"])
    if away.sum() < _FEWEST:
        return
    everywhere = [timed["table"], timed["table"] * 10_000 + timed["year"]]
    columns = [reading.column(header)[timed.index] for header in reading.unread()]
    # One crew or one lek may always be late in the morning, but hardly by just the offset of UTC.
    narrow = [timed["source_id"], *(cells for cells in columns if cells.nunique() <= _MOST_BLOCKS)]
    blocks: dict[str, list[pd.Index]] = {}
    taken = pd.Series(False, index=timed.index)
    for number, labels in enumerate([*everywhere, *narrow]):
        shares = away[~taken[counts.index]].groupby(labels).agg(["mean", "size"])
        fewest = _FEWEST if number < len(everywhere) else 2 * _FEWEST
        for label in shares.index[(shares["mean"] >= 0.85) & (shares["size"] >= fewest)]:
            block = timed[(labels == label).fillna(False) & ~taken]
            best = next(iter(_shifts(block[block["males"] > 0])), None)
            if best in ("utc", "am") or (
                best and number < len(everywhere) and shares.loc[label, "size"] >= 2 * _FEWEST
            ):
                blocks.setdefault(str(best), []).append(block.index[~_at_dawn(block["off"])])
                taken[block.index] = True
    # With no column to tell them by, they show as a second crowd of times, beyond the stragglers of the morning.
    rest = timed[~taken & ~_at_dawn(timed["off"])]
    for best, minutes in (("utc", rest["utc"]), ("am", -720)):
        crowd = rest[_at_dawn(rest["off"] + minutes)]
        dawn = counts.loc[~away, _SITE_YEAR].drop_duplicates()
        only = crowd[crowd["males"] > 0].merge(dawn, how="left", indicator=True)["_merge"].eq("left_only").sum()
        stragglers = ((rest["males"] > 0) & rest["off"].between(_LATEST + 60, _LATEST + 210)).sum()
        if only >= max(2 * _FEWEST, 0.1 * len(counts), 3 * stragglers):
            blocks.setdefault(best, []).append(crowd.index)
    for best, indexes in blocks.items():
        rows = timed.loc[np.concatenate(indexes)]
        hours = float(rows.loc[rows["males"] > 0, "off"].median()) / 60
        shifts = _shifts(rows[rows["males"] > 0])
        options = [
            Option(name, meaning, apply=partial(_shift, reading, rows, rows["utc"] if name == "utc" else minutes))
            for name, (meaning, minutes) in shifts.items()
        ]
        cause = {"utc": "A field app may have written them in UTC.", "am": "They may have PM for AM."}
        yield Doubt(
            f"times-{best}",
            "times_off_sunrise",
            f"{len(rows):,} times lie together about {abs(hours):.0f} hours {'after' if hours > 0 else 'before'} "
            f"sunrise, so the sunrise rule would drop their counts. {cause.get(best, 'The time zone may be wrong.')}",
            rows,
            [
                *options,
                Option(
                    "no-time",
                    "The times mean nothing: read these counts without.",
                    apply=partial(_shift, reading, rows, None),
                ),
            ],
            "The counts were made at these times.",
        )
