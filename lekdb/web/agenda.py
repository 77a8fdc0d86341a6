"""What a user has yet to do, for the foot of a home page."""

from collections.abc import Iterator

from lekdb.model.documents import Release
from lekdb.report.page import counted
from lekdb.summary.season import ALL
from lekdb.web import deliveries, jobs, proposals, routine, uploads
from lekdb.web.access import INSIDERS, SENDERS, TEAM
from lekdb.web.responses import url
from lekdb.web.service import Desk


def _of_deliveries(desk: Desk, release: Release, state: str | None) -> Iterator[tuple[str, str]]:
    reviews, seen = desk.viewer.role in TEAM, set()
    for row in deliveries.listed(desk):
        if state not in (None, row["state"]) or row["species"] != release.species:
            continue
        name, address = f"{row['state']}'s delivery of {row['sent'][:10]}", url(f"/deliveries/{row['id']}")
        if row["status"] == "pending" and row["questions"]:
            yield f"Answer {counted(row['questions'], 'question')} about {name}", address
        elif row["status"] == "pending" and reviews:
            yield f"Review {name}", address
        elif row["status"] == "rejected" and row["state"] not in seen and desk.viewer.role in SENDERS:
            yield f"See why {name} was rejected, and send it again", address
        seen.add(row["state"])


def _of_releases(desk: Desk, species: str, state: str | None) -> Iterator[tuple[str, str]]:
    ledger = desk.ledger
    newest = [release for release in ledger.releases.values() if release.species == species][-1]
    if ledger.standing[newest.name] == "trial":
        yield f"Publish or retire the trial {newest.name}", "/releases"
    if later := sorted({d.state for d in ledger.accepted(species, state) if d.id not in newest.deliveries}):
        yield f"Cut a release with the accepted deliveries of {', '.join(later)}", "/releases"


def for_user(desk: Desk, release: Release, state: str) -> list[dict[str, str]]:
    """Each with `what` to do, and the address `where`."""
    role, only = desk.viewer.role, None if state.lower() == ALL else state.upper()
    found = []
    for upload in uploads.unfinished(desk) if role in SENDERS else []:
        if only in (None, upload["state"]) and upload["by"] == desk.viewer.name:
            found.append(
                (f"Finish sending your {upload['state']} files of {upload['at'][:10]}", f"/uploads/{upload['id']}")
            )
    found += _of_deliveries(desk, release, only) if role in INSIDERS else []
    if role in TEAM:
        if proposed := sum(p["status"] == "open" and only in (None, p["state"]) for p in proposals.listed(desk)):
            found.append((f"Approve or decline {counted(proposed, 'proposed correction')}", "/corrections"))
        found += _of_releases(desk, release.species, only)
    running = [job for job in jobs.unfinished(desk) if job.kind in jobs.LONG]
    found += [(f"Follow your analysis: {job.doing}", f"/jobs/{job.id}") for job in running]
    if role in TEAM and not running and routine.is_lacking(desk.ledger, release):
        found.append((f"Run the clusters, trends and warnings of {release.name}", "/releases"))
    return [{"what": what, "where": where} for what, where in found]
