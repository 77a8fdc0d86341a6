"""The whole job on synthetic data, checked against the truth that the data were made from."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pandas as pd

from lekdb.database import Database
from lekdb.demo.assistant import STEWARD, Assistant, assistant
from lekdb.demo.states import Planted, simulate, write_deliveries
from lekdb.demo.states.deliveries import SyntheticDelivery
from lekdb.files.settings import PathLike
from lekdb.model.errors import UsageError
from lekdb.model.progress import Progress, silent
from lekdb.model.vocabulary import DATASETS

_REVIEWER, _ANALYST = "demo reviewer", "demo analyst"
_MODELLED, _MODELLED_YEARS = "WY", "1990:"


@dataclass(frozen=True)
class DemoResult:
    folder: Path
    store: Path
    states: int
    releases: list[str]
    final_year: int
    reports: list[Path]
    example_delivery: str
    example_lek: str
    fault_kinds: int
    faults_planted: int
    faults_found: int
    peaks_checked: int
    peaks_right: int
    modelled_state: str
    headlines: list[str]
    """Those of the trend and the warnings of the modelled state."""


def _new_folder(given: PathLike | None) -> Path:
    if given is None:
        names = (Path("lekdb-demo" + (f"-{number}" if number > 1 else "")) for number in count(1))
        return next(name for name in names if not name.exists())
    folder = Path(given)
    if folder.is_file() or (folder.exists() and any(folder.iterdir())):
        raise UsageError(f"{folder} is not empty. Give the demo a new folder, so that it touches nothing of yours.")
    return folder


def _is_found(fault: Planted, found: pd.DataFrame) -> bool:
    cases = found[found["kind"] == fault.kind]
    if fault.row is not None and ((cases["file"] == fault.file) & cases["row"].isin([fault.row])).any():
        return True
    return bool((cases["source_id"] == fault.source_id).any() if fault.source_id else fault.row is None and len(cases))


def _ingest(database: Database, store: Path, sent: list[SyntheticDelivery], helping: Assistant | None) -> list[str]:
    def ingest(one: SyntheticDelivery) -> str:
        return database.ingest(one.state, one.files, crs=one.crs, by=STEWARD).delivery.id

    done = {}
    if helping:
        theirs = sent[1::3]
        helping.deliver(store, [(one.state, list(map(str, one.files)), one.crs) for one in theirs])
        for one in sent:
            if one not in theirs:
                ingest(one)
        helping.finish()
        done = database.deliveries().query("status == 'pending'").set_index("state")["id"].to_dict()
    return [done.get(one.state) or ingest(one) for one in sent]


def run_demo(
    folder: PathLike | None = None, *, size: str = "demo", seed: int = 0, progress: Progress = silent
) -> DemoResult:
    """Simulate eleven states for two years; ingest, review, release, export, report and model, in a new folder."""
    folder = _new_folder(folder)
    faults: list[tuple[Planted, bool]] = []
    kinds: dict[str, int] = {}
    with assistant() as helping, Database(folder / "demo.sqlite") as database:
        progress("Simulating leks", 0.0)
        world = simulate(size, seed=seed)  # type: ignore[arg-type]
        years = (world.final_year - 1, world.final_year)
        releases = [f"synthetic-{year}" for year in years]
        for cycle, (year, release) in enumerate(zip(years, releases, strict=True)):
            progress(f"The states deliver their {year} files", 0.1 + 0.4 * cycle)
            deliveries = write_deliveries(world, folder / "deliveries", year=year, faults=True)
            # By the second year the assistant has compiled the sampler, and can take some of the states.
            ids = _ingest(database, folder / "demo.sqlite", deliveries, helping if cycle else None)
            for sent, name in zip(deliveries, ids, strict=True):
                database.accept(name, by=_REVIEWER, reason="Demo: accepted with its planted faults.")
                found = database.findings(name)
                faults += [(fault, _is_found(fault, found)) for fault in sent.planted]
                if cycle:
                    kinds[name] = found["kind"].nunique()
            database.release(release, as_of=year, by=_REVIEWER)

        progress("Exporting the datasets", 0.75)
        for name in DATASETS:
            database.export(name, folder / "datasets" / f"synthetic_{name}.csv", release=releases[-1])
        progress("Writing the reports", 0.8)
        subjects = {"release": releases[-1], "delivery": max(kinds, key=lambda delivery: kinds[delivery])}
        reports = [
            database.report(subject, folder / "reports" / f"synthetic_{name}.html", coordinates=name == "release")[0]
            for name, subject in subjects.items()
        ]
        trend, leks = database.dataset("trend"), database.dataset("leks")

        progress(f"Fitting the trends and warnings of {_MODELLED}", 0.85)
        database.cluster(by=_ANALYST)
        headlines = []
        for name, analyse in (("trend", database.trend), ("warnings", database.warnings)):
            result = analyse(
                folder / f"synthetic_{name}", state=_MODELLED, years=_MODELLED_YEARS, draws=400, by=_ANALYST
            )
            reports.append(folder / f"synthetic_{name}" / "report.html")
            headlines += result.headlines

    touched = {source_id for fault, _ in faults for source_id in fault.touches}
    key = ["state", "source_id", "year"]
    peaks = trend.merge(world.truth(world.final_year).trend, on=key, how="outer", suffixes=("", "_true"))
    peaks = peaks[~peaks["source_id"].isin(touched)]
    return DemoResult(
        folder=folder,
        store=folder / "demo.sqlite",
        states=len(world.states),
        releases=releases,
        final_year=world.final_year,
        reports=reports,
        example_delivery=next(iter(kinds)),
        example_lek=leks.sort_values(["active_years_recent", "sites"], kind="stable")["lek_id"].iloc[-1],
        fault_kinds=len({fault.kind for fault, _ in faults}),
        faults_planted=len(faults),
        faults_found=sum(found for _, found in faults),
        peaks_checked=len(peaks),
        peaks_right=int((peaks["males"] == peaks["males_true"]).sum()),
        modelled_state=_MODELLED,
        headlines=headlines,
    )
