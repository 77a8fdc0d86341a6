"""Datasets and a state's summary, as frames and as files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lekdb.api.connection import Connection, Words, YearRange, known_species
from lekdb.exports.package import Exported, write_package
from lekdb.files.settings import PathLike
from lekdb.files.writers.formats import format_of
from lekdb.model.errors import UsageError
from lekdb.model.vocabulary import MODEL_EXPORTS
from lekdb.model.words import words
from lekdb.model.years import year_range
from lekdb.releases import datasets

if TYPE_CHECKING:
    from lekdb.summary.annual import Summary


def _filters(state: Words, status: Words, years: YearRange, within: PathLike | None) -> datasets.Filters:
    return datasets.Filters(words(state), words(status), year_range(years), within)


class Exports(Connection):
    def _dataset(
        self,
        name: str,
        release: str | None = None,
        state: Words = None,
        status: Words = None,
        years: YearRange = None,
        within: PathLike | None = None,
        delivery: str | None = None,
        species: str | None = None,
    ) -> datasets.Dataset:
        filters = _filters(state, status, years, within)
        return datasets.build(self._ledger(), name, release, filters, delivery, known_species(species))

    def dataset(
        self,
        name: str,
        *,
        release: str | None = None,
        state: Words = None,
        status: Words = None,
        years: YearRange = None,
        within: PathLike | None = None,
        wide: bool = False,
        coordinates: bool | None = None,
        delivery: str | None = None,
        species: str | None = None,
    ) -> pd.DataFrame:
        """`records`, `leks`, `observations`, `trend` or `warning`, of the latest release unless one is named.

        `records` needs no release. `trend` and `warning` have coordinates only on request; the others by default.
        """
        chosen = self._dataset(name, release, state, status, years, within, delivery, species)
        return datasets.shaped(chosen, wide=wide, coordinates=coordinates)

    def export(
        self,
        name: str,
        path: PathLike,
        *,
        release: str | None = None,
        state: Words = None,
        status: Words = None,
        years: YearRange = None,
        within: PathLike | None = None,
        wide: bool = False,
        coordinates: bool | None = None,
        delivery: str | None = None,
        species: str | None = None,
        groups: PathLike | None = None,
        fill_zeros: bool = False,
        max_visits: int | None = None,
        publisher: str | None = None,
        contact: str | None = None,
        licence: str | None = None,
    ) -> Exported:
        """Write a dataset in the format that the path's ending names, with a descriptor. Takes what `dataset` takes.

        `jags`, `stan`, `rtrim`, `poptrend`, `unmarked` and `dwca` are several files: the path is a folder, or ends
        in .zip. `groups` is a table or polygons of clusters, for all but `dwca`; `fill_zeros` is for the first four,
        and `max_visits` for `unmarked`. `publisher`, `contact` (an e-mail address) and `licence` are for `dwca`.
        """
        if name != "dwca" and (publisher or contact or licence):
            raise UsageError("A publisher, contact and licence go only with dwca. Leave them out.")
        if name in MODEL_EXPORTS or groups is not None or fill_zeros or max_visits is not None:
            from lekdb.exports import model_exports
            from lekdb.exports.models.bundle import check_destination
            from lekdb.exports.models.darwincore import Publisher

            model_exports.check(
                name, wide=wide, groups=groups is not None, fill_zeros=fill_zeros, max_visits=max_visits
            )
            if delivery:
                raise UsageError(f"The {name} export is made from a release. Leave out --delivery.")
            check_destination(name, Path(path))
            self._progress("Arranging the counts", 0.0)
            filters = _filters(state, status, years, within)
            request = model_exports.Request(
                name,
                release,
                filters,
                known_species(species),
                groups,
                fill_zeros,
                coordinates,
                max_visits,
                Publisher(publisher, contact, licence),
            )
            return model_exports.export(self._ledger(), request, Path(path))

        datasets.check_name(name)
        if format_of(Path(path)).is_layer:
            if coordinates is False:
                raise UsageError(f"{path} would be a map layer, which needs coordinates. Export to .csv instead.")
            coordinates = True
        self._progress("Selecting", 0.0)
        chosen = self._dataset(name, release, state, status, years, within, delivery, species)
        self._progress("Writing", 0.4)
        frame = datasets.shaped(chosen, wide=wide, coordinates=coordinates)
        done = write_package(name, frame, Path(path), chosen.release, chosen.deliveries, chosen.filters)
        if len(chosen.frame):
            return done
        # Slow to import, and seldom needed.
        from lekdb.releases.losses import why_empty

        return replace(done, cautions=why_empty(self._ledger(), chosen))

    def summary(
        self,
        state: str,
        output: PathLike | None = None,
        *,
        release: str | None = None,
        coordinates: bool = False,
        day: str | None = None,
    ) -> Summary:
        """A state's year, or with `all` the range's: its `facts`, and next spring's `visits`.

        `output` is a folder for report.html and visits.csv. `coordinates` adds visits.gpx, and to the list each lek's
        position and its count window on `day` (MM-DD). The trend and the warnings are those stored for the release.
        """
        from lekdb.summary import annual

        ledger = self._ledger()
        chosen = ledger.release(release)
        found = annual.summarize(ledger, chosen, state, coordinates, day)
        return found if output is None else annual.write(found, Path(output), ledger.is_synthetic(chosen.deliveries))
