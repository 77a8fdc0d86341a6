"""Cutting a release from the accepted deliveries."""

import re
from functools import reduce
from importlib.metadata import version

import pandas as pd

from lekdb.deliveries.consequences import weighed
from lekdb.deliveries.crosswalk.misplaced import FAR_KM, km_outside
from lekdb.deliveries.derivation import derive, extra_methods
from lekdb.deliveries.holdings import choose_species, load
from lekdb.geo.outlines import state_outlines
from lekdb.model.documents import Event, Release
from lekdb.model.errors import DataError, UsageError
from lekdb.model.frames import findings, gathered
from lekdb.model.progress import Progress
from lekdb.model.rules import RuleSet
from lekdb.model.vocabulary import STATUSES, LeftOut
from lekdb.releases.losses import loss_findings, losses
from lekdb.releases.publication import allowed_loss, publish
from lekdb.standard.identity import EMPTY_REGISTER, extended
from lekdb.standard.screen import tally
from lekdb.store.base import Store
from lekdb.store.contents import write_findings
from lekdb.store.journal import Ledger, read_ledger, transaction

TABLES = ("records", "sites", "leks", "lek_years", "attrition", "register")
# A state whose as-of year has under this share of its usual number of counted sites is reported.
_THIN_SHARE, _USUAL_YEARS = 0.25, 5


class _Overtaken(Exception):
    """What the release was made from changed while it was being cut."""


def _thin_years(records: pd.DataFrame, as_of: int) -> pd.DataFrame:
    counted = records.loc[records["left_out"].isna(), ["state", "year", "source_id"]]
    lately = counted[counted["year"] >= as_of - _USUAL_YEARS].drop_duplicates()
    states = pd.DataFrame(index=pd.Index(sorted(counted["state"].unique()), name="state", dtype="str"))
    states = states.assign(
        final=lately.loc[lately["year"] == as_of, "state"].value_counts(),
        usual=lately.loc[lately["year"] < as_of, "state"].value_counts() / _USUAL_YEARS,
    ).fillna(0)
    thin = states[states["final"] <= _THIN_SHARE * states["usual"]].reset_index()
    message = [
        f"{final:,.0f} sites counted in {as_of}, against {usual:,.0f} a year in the {_USUAL_YEARS} years before."
        for final, usual in zip(thin["final"], thin["usual"], strict=True)
    ]
    return findings("thin_final_year", thin, message=message)


def _far_outside(sites: pd.DataFrame) -> pd.DataFrame:
    located = sites[sites["lek_id"].notna() & sites["longitude"].notna() & sites["state"].isin(list(state_outlines()))]
    far = [own[km_outside(own, str(state)) > FAR_KM][["state", "source_id"]] for state, own in located.groupby("state")]
    return gathered(
        findings("far_outside_state", own, message=f"More than {FAR_KM} km outside its state.") for own in far
    )


def cut_release(
    store: Store,
    name: str,
    *,
    as_of: int | None,
    rules: RuleSet,
    species: str | None,
    trial: bool,
    allow_loss: bool,
    by: str,
    reason: str,
    progress: Progress,
) -> Release:
    if not re.fullmatch(r"\w[\w. -]{0,63}", name) or name != name.strip():
        raise UsageError(
            f"{name!r} cannot name a release. Use up to 64 letters, digits, dots and hyphens, as in r2025."
        )
    if as_of is not None and not 1800 <= as_of <= 9999:
        raise UsageError(f"--as-of {as_of} is not a year. Give four digits, such as 2025.")
    while True:
        try:
            return _attempt(read_ledger(store), name, as_of, rules, species, trial, allow_loss, by, reason, progress)
        except _Overtaken:
            continue


def _inputs(ledger: Ledger, species: str) -> tuple[list[str], list[str]]:
    return [d.id for d in ledger.accepted(species)], [c.id for c in ledger.corrections_in_force(species)]


def _carried_ids(ledger: Ledger, species: str, rules: RuleSet) -> tuple[Release | None, pd.DataFrame]:
    """The release whose ids a new one carries on, and their register.

    It is the last that merged sites by the same rules, or else the last of all. A release cut in between, to compare
    rule sets, adds only the leks that it was the first to name.
    """

    def merging(rules: RuleSet) -> dict[str, object]:
        return rules.merge.model_dump(exclude={"keep_unlocated", "report_span_m"})

    # Nobody has used the ids of a release that was never published.
    public = {e.subject for entry in ledger.entries for e in entry.events if e.action in ("release", "publish")}
    earlier = [release for release in ledger.releases.values() if release.species == species and release.name in public]
    if not earlier:
        return None, EMPTY_REGISTER
    start = max((n for n, release in enumerate(earlier) if merging(release.rules) == merging(rules)), default=-1)
    registers = [ledger.batch(release).read_frame(release.tables["register"]) for release in earlier[start:]]
    return earlier[start], reduce(extended, registers)


def _attempt(
    ledger: Ledger,
    name: str,
    as_of: int | None,
    rules: RuleSet,
    species: str | None,
    trial: bool,
    allow_loss: bool,
    by: str,
    reason: str,
    progress: Progress,
) -> Release:
    if not ledger.accepted():
        pending = [name for name, status in ledger.status.items() if status == "pending"]
        remedy = (
            f"Accept one first: `lekdb accept {pending[-1]}`" if pending else "Run `lekdb ingest` first, or check --db"
        )
        raise DataError(f"The store {ledger.store.name} has no accepted delivery. {remedy}.")
    species = choose_species(ledger.accepted(), species)
    deliveries, inputs = ledger.accepted(species), _inputs(ledger, species)
    if existing := ledger.releases.get(name):
        as_of = as_of or max(d.last_year or 0 for d in deliveries)
        if (existing.deliveries, existing.corrections, existing.rules, existing.as_of) == (
            *inputs,
            rules,
            as_of,
        ):
            if ledger.standing[name] == "trial" and not trial:
                with transaction(ledger.store, by) as work:
                    work.commit(lambda now: publish(now, name, allow_loss, reason))
            return existing
        raise DataError(f"The release {name!r} exists, and a release never changes. Choose another name.")

    progress("Loading the deliveries", 0.0)
    holdings = load(ledger, deliveries)
    latest = ledger.latest_release(species)
    previous, register = _carried_ids(ledger, species, rules)
    progress("Applying the rules", 0.4)
    standard, as_of = derive(
        holdings, extra_methods(deliveries), ledger.corrections_in_force(species), rules, as_of, register
    )
    totals = tally(standard.records["left_out"])
    if not totals.kept and LeftOut.NOT_A_LEK not in totals.left_out:
        remedy = (
            "Add --keep-unlocated, or deliver the locations"
            if LeftOut.UNLOCATED in totals.left_out
            else "Check --as-of"
        )
        reasons = ", ".join(f"{count:,} {why}" for why, count in totals.left_out.items())
        raise DataError(f"The release would be empty: every record is left out ({reasons}). {remedy}.")

    lost = loss_findings(losses(standard.records, standard.sites, standard.lek_years, rules))
    found = gathered([standard.findings, lost, _thin_years(standard.records, as_of), _far_outside(standard.sites)])
    found = weighed(found, standard, rules.status, as_of, None)
    reason = reason if trial else allowed_loss(ledger, species, name, found, allow_loss, reason)

    progress("Storing the release", 0.8)
    with transaction(ledger.store, by) as work:
        release = Release(
            batch=work.batch.token,
            name=name,
            species=species,
            as_of=as_of,
            rules=rules,
            deliveries=inputs[0],
            corrections=inputs[1],
            extra_methods=extra_methods(deliveries),
            previous=previous.name if previous else None,
            tally=totals,
            statuses={status: int((standard.leks["status"] == status).sum()) for status in STATUSES},
            tables={table: work.batch.write_frame(table, getattr(standard, table)) for table in TABLES},
            software={package: version(package) for package in ("lekdb", "pyproj", "tzdata", "tzfpy")},
        )
        write_findings(work.batch, found)
        work.batch.write_one("releases", release)

        def decide(now: Ledger) -> list[Event]:
            if (
                name in now.releases
                or _inputs(now, release.species) != inputs
                or now.latest_release(release.species) != latest
            ):
                raise _Overtaken
            return [Event(action="trial" if trial else "release", subject=name, reason=reason, batch=work.batch.token)]

        work.commit(decide)
    return release
