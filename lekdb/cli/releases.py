"""Commands that cut releases and read from them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lekdb.cli.options import (
    AsJson,
    By,
    Db,
    Reason,
    ReleaseName,
    Species,
    WithCoordinates,
    db_option,
    opened,
    wants_json,
)
from lekdb.cli.output import SHOWS_POSITIONS, findings_in_words, show, table, totals
from lekdb.model.errors import place
from lekdb.model.vocabulary import STEPS

if TYPE_CHECKING:
    import pandas as pd

    from lekdb.releases.difference import Difference
    from lekdb.releases.explanation import Explanation

commands = typer.Typer()
_CHANGES_SHOWN = 20
Name = Annotated[str, typer.Argument(metavar="NAME", help="As `lekdb releases` lists it.")]
AllowStateLoss = Annotated[
    bool, typer.Option("--allow-loss", help="Publish even if under a tenth of a state's counted lek-years is kept.")
]


def _attrition_lines(attrition: "pd.DataFrame") -> list[str]:
    return table(attrition.assign(step=attrition["step"].map(STEPS)).rename(columns={"step": "after"}))


@commands.command()
def release(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name for good, such as r2025.")],
    as_of: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last year to use. Default: the last with a count.")
    ] = None,
    rules: Annotated[
        str | None, typer.Option(metavar="TOML", help="A rule set's name or file. Default: usgs-2021.")
    ] = None,
    keep_unlocated: Annotated[
        bool, typer.Option("--keep-unlocated", help="Keep sites that have no coordinates.")
    ] = False,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write the release's report here.")] = None,
    coordinates: WithCoordinates = False,
    species: Species = None,
    trial: Annotated[bool, typer.Option("--trial", help="Do not publish it: it is read only by name.")] = False,
    allow_loss: AllowStateLoss = False,
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Apply the rules to the accepted deliveries, and keep the result under a name."""
    from lekdb.deliveries.verdict import by_kind, verdict

    with opened(context, db) as database:
        cut = database.release(
            name,
            as_of=as_of,
            rules=rules,
            keep_unlocated=keep_unlocated,
            species=species,
            trial=trial,
            allow_loss=allow_loss,
            by=by,
            reason=reason,
        )
        left, found, listed = database.attrition(name), database.findings(name), database.deliveries()
        kept, status = database.balance(name), database.releases().set_index("name")["status"][name]
        written = database.report(name, report, coordinates=coordinates) if report else []
    waiting = listed.loc[(listed["status"] == "pending") & (listed["species"] == cut.species), "id"]
    judged, store = verdict(found, kept.effects, to_accept=False), db_option(context, db)
    quoted = f'"{name}"' if " " in name else name
    show(
        cut.model_dump(exclude={"batch", "tables"})
        | {"attrition": left, "findings": [kind for kind, _ in by_kind(found)]}
        | {"status": status, "verdict": judged.headline, "standing": judged.standing, "balance": kept},
        wants_json(context, as_json),
        lambda: [
            f"Release {cut.name}{f' ({status})' * (status != 'published')}: {cut.species}, as of {cut.as_of}, "
            f"rule set {cut.rules.name}, {', '.join(sorted(cut.extra_methods))}",
            *kept.lines,
            f"{judged.headline}.",
            "",
            *totals(cut.tally),
            f"{sum(cut.statuses.values()):,} leks: "
            + ", ".join(f"{n:,} {status}" for status, n in cut.statuses.items()),
            "",
            *_attrition_lines(left[left["state"] == "total"].drop(columns="state")),
            "",
            *findings_in_words(found),
            *([f"Not in it, as they await review: {', '.join(waiting)}"] if len(waiting) else []),
            *(f"Wrote {path}" for path in written),
            f"Next: lekdb {'export trend -o trend.csv' if status == 'published' else f'publish {quoted}'}{store}",
        ],
    )


def _tell_standing(listed: "pd.DataFrame", name: str, as_json: bool) -> None:
    status = listed.set_index("name")["status"][name]
    show({"name": name, "status": status}, as_json, lambda: [f"Release {name} is {status}."])


@commands.command()
def publish(
    context: typer.Context,
    name: Name,
    allow_loss: AllowStateLoss = False,
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Make a trial or a retired release everyone's default."""
    with opened(context, db) as database:
        database.publish(name, allow_loss=allow_loss, by=by, reason=reason)
        _tell_standing(database.releases(), name, wants_json(context, as_json))


@commands.command()
def retire(
    context: typer.Context, name: Name, by: By = None, reason: Reason = "", db: Db = None, as_json: AsJson = False
) -> None:
    """Keep a release from being anyone's default. It stays readable by name."""
    with opened(context, db) as database:
        database.retire(name, by=by, reason=reason)
        _tell_standing(database.releases(), name, wants_json(context, as_json))


@commands.command()
def releases(context: typer.Context, db: Db = None, as_json: AsJson = False) -> None:
    """List the releases."""
    with opened(context, db) as database:
        listed = database.releases()
    show(
        listed,
        wants_json(context, as_json),
        lambda: table(listed) if len(listed) else ["No releases yet. Run `lekdb release NAME`."],
    )


@commands.command()
def attrition(context: typer.Context, release: ReleaseName = None, db: Db = None, as_json: AsJson = False) -> None:
    """Show the leks and rows that each rule left, by state."""
    with opened(context, db) as database:
        left = database.attrition(release)
    show(left, wants_json(context, as_json), lambda: _attrition_lines(left.sort_values("state", kind="stable")))


def _explanation_lines(told: "Explanation", year: int | None) -> list[str]:
    from lekdb.model.frames import as_dicts
    from lekdb.store.listings import in_words

    lines = [f"{told.lek_id or 'No lek'}, in release {told.release}", told.status_reason, "", "Sites"]
    lines += table(told.sites[["state", "source_id", "time_zone", "why"]])
    if told.corrections:
        lines += [
            "",
            "Corrections",
            *(f"  {c.id} by {c.author}: {in_words(c)}. Reason: {c.reason}" for c in told.corrections),
        ]
    if len(told.years):
        lines += ["", "Peaks", *table(told.years[["year", "males", "trend", "warning", "why"]])]
    if told.records.empty:
        return [*lines, "", f"There is no record{f' for {year}' if year else ''}."]
    if year is None:
        shown = told.records[["source_id", "year", "date", "time", "males", "file", "row", "outcome"]]
        return [*lines, "", "Records (add --year for what each rule did)", *table(shown)]
    for row in as_dicts(told.records):
        males = "not counted" if row["males"] is None else f"{row['males']} males"
        lines += [
            "",
            f"{row['source_id']}, {row['date'] or 'no date'}, {row['time'] or 'no time'}, {males}: {row['outcome']}",
        ]
        lines.append(
            f"  from     {place(row['file'], row['sheet'], row['row'], row['column'])} (delivery {row['delivery']})"
        )
        lines.append("  as sent  " + " | ".join(f"{header}: {value}" for header, value in row["source"].items()))
        lines += [f"  changed  by {row['correction']}"] if row["correction"] else []
        lines += [f"  rule {STEPS[rule]:<10} {row[rule]}" for rule in ("rule1", "rule2", "rule3") if row[rule]]
    return lines


@commands.command()
def explain(
    context: typer.Context,
    lek: Annotated[str, typer.Argument(metavar="LEK", help="A lek's id, or the state's id of any of its sites.")],
    year: Annotated[int | None, typer.Option(help="Show this year in full.")] = None,
    release: ReleaseName = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Trace a lek's numbers and status back to the source rows."""
    with opened(context, db) as database:
        told = database.explain(lek, year, release=release)
    show(told, wants_json(context, as_json), lambda: [*_explanation_lines(told, year), "", SHOWS_POSITIONS])


def _difference_lines(found: "Difference") -> list[str]:
    lines = [
        f"From {found.before} to {found.after}",
        *(f"  {line}" for line in found.inputs or ["The inputs are the same."]),
    ]
    lines += ["", f"Leks: {len(found.leks):,} changes"]
    if len(found.leks):
        lines += table(found.leks.groupby(["change", "why"]).size().reset_index(name="leks")[["change", "leks", "why"]])
        lines += ["", *table(found.leks.drop(columns="state"), _CHANGES_SHOWN)]
    lines += ["", f"Peak counts: {len(found.lek_years):,} changes"]
    if len(found.lek_years):
        summary = found.lek_years.groupby(["dataset", "change", "why"]).size().reset_index(name="lek-years")
        lines += table(summary[["dataset", "change", "lek-years", "why"]])
    if len(edited := found.lek_years[found.lek_years["change"] == "changed"].drop_duplicates(["lek_id", "year"])):
        lines += ["", *table(edited.drop(columns=["dataset", "change"]), _CHANGES_SHOWN)]
    return lines + ["", "--json lists every change."] * bool(len(found.leks) + len(found.lek_years))


@commands.command()
def diff(
    context: typer.Context,
    before: Annotated[str, typer.Argument(metavar="RELEASE")],
    after: Annotated[str, typer.Argument(metavar="RELEASE")],
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Say what changed between two releases, and why."""
    with opened(context, db) as database:
        found = database.diff(before, after)
    show(found, wants_json(context, as_json), lambda: _difference_lines(found))
