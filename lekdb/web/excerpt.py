"""The store as if it held only some states. Code that knows nothing of permissions can then run for any user."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from lekdb.model.accounts import EVERY_STATE
from lekdb.model.documents import Analysis, Correction, Delivery, Release, ResultFile, StoredFile
from lekdb.model.frames import site_keys
from lekdb.store.batch import Batch
from lekdb.store.journal import Ledger
from lekdb.web.access import Refused
from lekdb.web.catalogue import shelf_of
from lekdb.web.service import Desk


@dataclass(frozen=True)
class _Scope:
    desk: Desk
    states: frozenset[str]

    def has_whole(self, part: ResultFile) -> bool:
        return bool(part.states) and self.states >= set(part.states) and self._may_open(part)

    def has_rows(self, part: ResultFile) -> bool:
        return "state" in (part.columns or []) and bool(self.states & set(part.states)) and self._may_open(part)

    def _may_open(self, part: ResultFile) -> bool:
        return not part.sensitive or self.desk.viewer.locates(*self.states)

    def has_correction(self, correction: Correction) -> bool:
        states = {correction.state, correction.other_state or correction.state}
        return self.states >= states and self.desk.viewer.may_link(states)

    def cut(self, frame: pd.DataFrame, release: Release, *, by_site: bool = False) -> pd.DataFrame:
        """The rows of these states, with leks as the user knows them. `by_site` keeps the rows that are in no lek."""
        shelf = shelf_of(self.desk, self.desk.ledger.releases[release.name])
        if "state" in frame:
            frame = frame[frame["state"].isin(self.states)]
        if "lek_id" in frame:
            home = frame["lek_id"].map(shelf.home)
            known = home.isin(self.states)
            if "state" in frame:
                known &= ~frame["lek_id"].isin(shelf.cut) | (frame["state"] == home)
            frame = frame.assign(lek_id=shelf.public_ids(frame["lek_id"].where(known)))
            frame = frame if by_site else frame[known]
        return frame.reset_index(drop=True)


class _ReleaseBatch(Batch):
    def __init__(self, scope: _Scope, release: Release) -> None:
        super().__init__(scope.desk.store, release.batch)
        self._scope, self._release = scope, release

    def read_frame(self, file: StoredFile, columns: Sequence[str] | None = None) -> pd.DataFrame:
        frame, name = super().read_frame(file), file.name.removesuffix(".parquet")
        if name == "leks":
            frame = self._without_hidden_sites(frame)
        elif name == "register":
            frame = frame.assign(state=frame["key"].str.partition(":")[0]) if len(frame) else frame.assign(state="")
        frame = self._scope.cut(frame, self._release, by_site=name in ("sites", "records"))
        frame = frame.drop(columns=["state"] * (name == "register"))
        return frame if columns is None else frame[list(columns)]

    def _without_hidden_sites(self, leks: pd.DataFrame) -> pd.DataFrame:
        """A border lek that the user may not know as one stands at its main site, with its own state's sites."""
        desk = self._scope.desk
        is_cut = leks["lek_id"].isin(shelf_of(desk, desk.ledger.releases[self._release.name]).cut)
        if not is_cut.any():
            return leks
        cut, sites = leks[is_cut], super().read_frame(self._release.tables["sites"])
        main = sites.set_axis(site_keys(sites)).loc[site_keys(cut)]
        own = sites.groupby(["lek_id", "state"]).size().loc[pd.MultiIndex.from_frame(cut[["lek_id", "state"]])]
        leks.loc[is_cut, ["longitude", "latitude"]] = main[["longitude", "latitude"]].to_numpy()
        leks.loc[is_cut, "sites"] = own.to_numpy()
        leks.loc[is_cut, "states"] = 1
        leks.loc[is_cut, ["former_ids", "span_m"]] = None
        return leks


class _ResultBatch(Batch):
    def __init__(self, scope: _Scope, analysis: Analysis) -> None:
        super().__init__(scope.desk.store, analysis.batch)
        self._scope, self._analysis = scope, analysis

    def _refusal(self) -> Refused:
        return Refused(f"This needs parts of the result {self._analysis.id} that you may not see. Ask a reviewer.")

    def read_file(self, file: StoredFile) -> bytes:
        if not (isinstance(file, ResultFile) and self._scope.has_whole(file)):
            raise self._refusal()
        return super().read_file(file)

    def read_frame(self, file: StoredFile, columns: Sequence[str] | None = None) -> pd.DataFrame:
        scope = self._scope
        if not (isinstance(file, ResultFile) and (scope.has_whole(file) or scope.has_rows(file))):
            raise self._refusal()
        frame = Batch(self.store, self.token).read_frame(file)
        if "lek_id" in frame or not scope.has_whole(file):
            frame = scope.cut(frame, scope.desk.ledger.release(self._analysis.release), by_site=scope.has_whole(file))
        return frame if columns is None else frame[list(columns)]


class _Excerpt(Ledger):
    def __init__(self, scope: _Scope) -> None:
        whole = scope.desk.ledger
        deliveries = {name: d for name, d in whole.deliveries.items() if d.state in scope.states}
        corrections = {name: c for name, c in whole.corrections.items() if scope.has_correction(c)}
        releases = {
            name: release.model_copy(
                update={
                    "deliveries": [used for used in release.deliveries if used in deliveries],
                    "corrections": [used for used in release.corrections if used in corrections],
                }
            )
            for name, release in whole.releases.items()
            if scope.states & set(release.extra_methods)
        }
        super().__init__(
            whole.store,
            deliveries=deliveries,
            status={name: whole.status[name] for name in deliveries},
            corrections=corrections,
            releases=releases,
            standing={name: standing for name, standing in whole.standing.items() if name in releases},
            analyses={
                name: analysis
                for name, analysis in whole.analyses.items()
                if analysis.release in releases
                and any(scope.has_whole(part) or scope.has_rows(part) for part in analysis.tables.values())
            },
        )
        self._scope = scope

    def batch(self, document: Delivery | Release | Analysis) -> Batch:
        if isinstance(document, Release):
            return _ReleaseBatch(self._scope, document)
        if isinstance(document, Analysis):
            return _ResultBatch(self._scope, document)
        if not self._scope.desk.viewer.may_link({delivery.state for delivery in self.deliveries.values()}):
            raise Refused(
                "Applying other rules would show which sites of your states are one lek, which you may not see. "
                "Use the release's own rules."
            )
        return super().batch(document)


def excerpt(desk: Desk, *, located: bool = False) -> Ledger:
    """The states that the user may see; if `located`, only those whose positions they may see too.

    Positions stay in it, so that numbers come out right. What shows them is for the caller to withhold.
    """
    viewer = desk.viewer
    if viewer.locates(EVERY_STATE):
        return desk.ledger
    every = {delivery.state for delivery in desk.ledger.deliveries.values()}
    return _Excerpt(_Scope(desk, frozenset(viewer.locatable(every) if located else viewer.readable(every))))
