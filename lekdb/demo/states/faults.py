"""Typical faults of stewards' files, each planted on an extra site so that the truth of the rest holds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lekdb.demo.states.cells import Cells, count_cells, site_cells
from lekdb.demo.states.daylight import sunrise_clock
from lekdb.demo.states.files import STRAY_SEPARATOR
from lekdb.demo.states.layouts import LAYOUTS
from lekdb.demo.states.world import World


class Planted(NamedTuple):
    """A finding that the delivery must raise. `touches` has every source id whose data the fault brings."""

    kind: str
    source_id: str | None
    file: str | None
    row: int | None
    touches: tuple[str, ...]


@dataclass
class _Site:
    """An extra site, with one sound count a year until a fault spoils something."""

    kind: str
    source_id: str
    counts: pd.DataFrame
    sites: pd.DataFrame
    elsewhere: dict[str, str]
    second_cycle: bool

    def spoil_count(self, *, copy: bool = False, **cells: str) -> None:
        row = self.counts.iloc[[_SPOILED_ROW]].assign(fault=self.kind, **cells)
        before = self.counts.iloc[: _SPOILED_ROW + copy]
        self.counts = pd.concat([before, row, self.counts.iloc[_SPOILED_ROW + 1 :]])

    def spoil_site(self, cells: dict[str, str], *, copy: bool = False) -> None:
        self.sites = pd.concat([self.sites.iloc[: int(copy)], self.sites.assign(fault=self.kind, **cells)])

    def count(self, column: str) -> str:
        return str(self.counts[column].iloc[_SPOILED_ROW])

    def site(self, column: str) -> str:
        return str(self.sites[column].iloc[0])


_YEARS_COUNTED = 8
_SPOILED_ROW = 3
_IN_NEBRASKA = {"east": "-103.69000", "north": "42.30000"}  # 30 km from Wyoming


def _unlist(site: _Site) -> None:
    site.sites = site.sites.iloc[:0]


def _remove(site: _Site) -> None:
    site.counts, site.sites = site.counts.iloc[:0], site.sites.iloc[:0]


def _drop_a_count(site: _Site) -> None:
    site.counts = site.counts.drop(index=site.counts.index[_SPOILED_ROW])


def _rename(site: _Site) -> None:
    site.source_id += " North"
    site.counts, site.sites = site.counts.assign(id=site.source_id), site.sites.assign(id=site.source_id)


def _discover(site: _Site) -> None:
    if site.second_cycle:
        site.counts = site.counts.iloc[-1:]
    else:
        _remove(site)


def _in_second_cycle(change: Callable[[_Site], None]) -> Callable[[_Site], None]:
    return lambda site: change(site) if site.second_cycle else None


def _untouched(site: _Site) -> None:
    """The fault is where the site stands."""


class _Fault(NamedTuple):
    states: str
    """The first of these that the world has gets the fault."""
    plant: Callable[[_Site], None]
    second_cycle_only: bool = False


_FAULTS = {
    "malformed_row": _Fault("ID NV WY", lambda s: s.spoil_count(females=f"3{STRAY_SEPARATOR} maybe 4")),
    "missing_id": _Fault("NV ID MT WY", lambda s: s.spoil_count(id="")),
    "missing_year": _Fault("UT WY ID", lambda s: s.spoil_count(year="", month="", day="", time="")),
    "unreadable_count": _Fault("MT ID WY", lambda s: s.spoil_count(males="lots")),
    "negative_count": _Fault("OR NV WY", lambda s: s.spoil_count(males="-12")),
    "fractional_count": _Fault("UT MT WY", lambda s: s.spoil_count(males="14.5")),
    "impossible_date": _Fault("WY ID MT", lambda s: s.spoil_count(month="4", day="31")),
    "future_date": _Fault("NV ID WY", lambda s: s.spoil_count(year="2099", date_year="2099")),
    "year_mismatch": _Fault("CO ID MT NV", lambda s: s.spoil_count(date_year=str(int(s.count("year")) - 10))),
    "unreadable_time": _Fault("WY ID MT", lambda s: s.spoil_count(time="63:60")),
    "unknown_code": _Fault("CA ID MT WY", lambda s: s.spoil_count(method="drive-by")),
    "unreadable_position": _Fault("MT ID WY", lambda s: s.spoil_site({"north": "see map"})),
    "duplicate_record": _Fault("WA WY ID", lambda s: s.spoil_count(copy=True)),
    "conflicting_counts": _Fault("ID NV WY", lambda s: s.spoil_count(copy=True, males=str(int(s.count("males")) + 7))),
    "count_outlier": _Fault("WY MT ID", lambda s: s.spoil_count(males="330")),
    "no_site": _Fault("NV ID WY", _unlist),
    "similar_ids": _Fault("MT ID WY", lambda s: s.spoil_count(id=s.source_id.replace("-", " "))),
    "id_at_two_places": _Fault("OR ID WY", lambda s: s.spoil_site(s.elsewhere, copy=True)),
    "unknown_main_site": _Fault("CO ID MT", lambda s: s.spoil_site({"main_site": "SYN-UNLISTED"})),
    "position_sign": _Fault("WY MT UT", lambda s: s.spoil_site({"east": s.site("east").lstrip("-")})),
    "position_swapped": _Fault("UT MT WY", lambda s: s.spoil_site({"east": s.site("north"), "north": s.site("east")})),
    "position_wrong_zone": _Fault("ID", lambda s: s.spoil_site({"zone": "10" if s.site("zone") == "11" else "13"})),
    "outside_state": _Fault("WY", lambda s: s.spoil_site(_IN_NEBRASKA)),
    "listed_by_two_states": _Fault("WY", _untouched),
    "night_count": _Fault("SD ID WY", lambda s: s.spoil_count(time="23:45")),
    "implausible_count": _Fault("NV MT WY", lambda s: s.spoil_count(males="640")),
    "out_of_season": _Fault("OR ID WY", lambda s: s.spoil_count(month="8")),
    "males_at_inactive_lek": _Fault("WY ID CO", lambda s: s.spoil_count(status="Inactive")),
    # Only in states large enough to lose a site and keep over nine tenths of their history.
    "counts_changed": _Fault("ID MT WY", _in_second_cycle(lambda s: s.spoil_count(males="34")), True),
    "counts_gone": _Fault("MT NV WY", _in_second_cycle(_drop_a_count), True),
    "lek_gone": _Fault("NV ID WY", _in_second_cycle(_remove), True),
    "lek_moved": _Fault("MT ID WY", _in_second_cycle(lambda s: s.spoil_site(s.elsewhere)), True),
    "lek_renamed": _Fault("WY ID MT", _in_second_cycle(_rename), True),
    "lek_new": _Fault("OR ID WY", _discover, True),
}

# Two sites 330 m apart, either side of the border. Montana delivers first, so Wyoming gets the finding.
_ON_THE_BORDER = {"MT": (-106.5, 44.9964), "WY": (-106.5, 44.9934)}
_STATES_THAT_ADD_A_COLUMN = "SD CA WY ID MT"


def plant_faults(world: World, state: str, year: int, cells: Cells) -> tuple[Cells, list[Planted]]:
    """Add the state's share of the faults. They stay from one cycle to the next, as nobody mends them."""
    second_cycle = year == world.final_year
    counts, sites, planted = [cells.counts], [cells.sites], []
    for number, (kind, fault) in enumerate(_FAULTS.items()):
        if kind == "listed_by_two_states":
            here = state in _ON_THE_BORDER and set(_ON_THE_BORDER) <= set(world.states)
        else:
            here = _first_of(fault.states, world) == state
        if not here:
            continue
        site = _extra_site(world, state, year, kind, number)
        first_id = site.source_id
        fault.plant(site)
        counts.append(site.counts)
        sites.append(site.sites)
        ids = {first_id, site.source_id, *site.counts["id"]} - {""}
        if kind == "listed_by_two_states":
            ids = {_extra_id(neighbour, number) for neighbour in _ON_THE_BORDER}
        if _first_of(fault.states, world) == state and (second_cycle or not fault.second_cycle_only):
            source_id = None if kind in ("malformed_row", "missing_id") else site.source_id
            planted.append(Planted(kind, source_id, None, None, tuple(sorted(ids))))
    return Cells(pd.concat(counts, ignore_index=True), pd.concat(sites, ignore_index=True)), planted


def adds_a_column(world: World, state: str, year: int) -> bool:
    return year == world.final_year and _first_of(_STATES_THAT_ADD_A_COLUMN, world) == state


def _first_of(states: str, world: World) -> str | None:
    return next((state for state in states.split() if state in world.states), None)


def _extra_id(state: str, number: int) -> str:
    """Far above the numbers of the true sites."""
    return f"SYN-{state}-{900_001 + number}"


def _extra_site(world: World, state: str, year: int, kind: str, number: int) -> _Site:
    source_id = _extra_id(state, number)
    spares = world._spare_places
    places = spares[spares["state"] == state].iloc[2 * number : 2 * number + 2]
    places = places.assign(source_id=source_id, main_site="")
    if kind == "listed_by_two_states":
        places["longitude"], places["latitude"] = _ON_THE_BORDER[state]

    rng = np.random.default_rng([world.seed, number, *state.encode("ascii")])
    years = np.arange(world.final_year - _YEARS_COUNTED + 1, world.final_year + 1)
    dates = np.array([f"{each}-04-{rng.integers(13, 29)}" for each in years], dtype="datetime64[D]")
    where = (np.repeat(places[column].iloc[0], len(years)) for column in ("longitude", "latitude", "time_zone"))
    records = pd.DataFrame(
        {
            "source_id": source_id,
            "year": years,
            "date": dates,
            "minute": (sunrise_clock(dates, *where) + 15).round(),
            "males": rng.integers(10, 31, len(years)),
            "females": rng.integers(0, 6, len(years)),
            "unknown_sex": 0,
            "method": "ground count",
            "recount": False,
        }
    )
    listed = site_cells(places, LAYOUTS[state].coordinates)
    elsewhere = {column: str(listed[column].iloc[1]) for column in ("east", "north", "zone")}
    counts = count_cells(records[records["year"] <= year])
    return _Site(kind, source_id, counts, listed.iloc[:1], elsewhere, year == world.final_year)
