"""Analyses that users start: what each may ask for, and the job that runs one."""

import base64
import binascii
import os
import secrets
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lekdb.accounts.users import note
from lekdb.analyses.context import Context
from lekdb.analyses.declaration import Declaration
from lekdb.analyses.registry import ANALYSES
from lekdb.analyses.results import Result, store_result
from lekdb.analyses.runner import load_options
from lekdb.files.readers import SourceFile
from lekdb.files.settings import parse_toml
from lekdb.model.accounts import EVERY_STATE, Job
from lekdb.model.documents import StoredFile
from lekdb.model.errors import LekdbError, UsageError
from lekdb.model.progress import Progress
from lekdb.model.words import words
from lekdb.store.batch import Batch
from lekdb.store.journal import Ledger
from lekdb.store.mutable import every
from lekdb.web import jobs
from lekdb.web.access import TEAM, Missing, Refused, Viewer
from lekdb.web.excerpt import excerpt
from lekdb.web.fields import OptionField, fields_of
from lekdb.web.messages import in_form_words
from lekdb.web.service import Desk, Download
from lekdb.web.uploads import MOST_FILES, named

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".xml", ".tfw", ".msk", ".ovr")
_NO_POSITIONS = "the permission to see exact positions. Ask an admin for it, or a reviewer to run this."


@dataclass(frozen=True)
class Order:
    """What a user asks for. Files come as their bytes, never as paths."""

    options: dict[str, Any]
    files: dict[str, list[SourceFile]] = field(default_factory=dict)
    settings: str | dict[str, Any] = ""
    """The text of a TOML file, or what it would hold."""
    share: bool | None = None
    """Whether to store the result for everyone. By default the technical team's are."""


def declaration(name: str) -> Declaration:
    if name not in ANALYSES:
        raise Missing("analysis")
    return ANALYSES[name]


def offered(viewer: Viewer) -> list[dict[str, Any]]:
    return [
        {"name": name, "summary": analysis.purpose, "allowed": bool(viewer.coordinates) or not analysis.on_positions}
        for name, analysis in ANALYSES.items()
    ]


def blank_tables(name: str) -> Download:
    if (starter := declaration(name).blank_tables) is None:
        raise Missing("set of blank tables")
    with TemporaryDirectory() as scratch:
        starter.write(Path(scratch, "tables"))
        archive = Path(shutil.make_archive(f"{scratch}/{name}_tables", "zip", Path(scratch, "tables")))
        return Download(archive.name, archive.read_bytes())


def _sent_file(option: str, given: Any) -> SourceFile:
    if isinstance(given, dict) and all(isinstance(value, str) for value in given.values()):
        if given.keys() == {"name", "text"}:
            return SourceFile(given["name"], given["text"].encode())
        if given.keys() == {"name", "base64"}:
            try:
                return SourceFile(given["name"], base64.b64decode(given["base64"], validate=True))
            except (binascii.Error, ValueError):
                raise UsageError(f"{option}: {given['name']!r} is not valid base64.") from None
    raise UsageError(
        f'{option}: send the file itself, as {{"name": ..., "text": ...}} or {{"name": ..., "base64": ...}}.'
    )


def from_json(analysis: Declaration, body: Mapping[str, Any]) -> Order:
    options, files = dict(body), {}
    settings, share = options.pop("settings", None) or "", options.pop("store", None)
    if not isinstance(settings, str | dict) or not isinstance(share, bool | None):
        raise UsageError("`settings` is an object or the text of a TOML file, and `store` is true or false.")
    for name, known in fields_of(analysis).items():
        if known.control == "file" and options.get(name) not in (None, *known.offer.names):
            given = options.pop(name)
            files[name] = [_sent_file(name, one) for one in (given if isinstance(given, list) else [given])]
    return Order(options, files, settings, share)


def _leading(known: OptionField, names: Sequence[str]) -> list[str]:
    """The files that the option names. The others go with them: a shapefile's parts, a parameter file's tables."""
    leading = [name for name in names if not name.lower().endswith(_SIDECARS)]
    leading = [name for name in leading if name.lower().endswith(".toml")] or leading
    if not leading or (leading[1:] and not known.offer.many):
        raise UsageError(f"“{known.label}” takes one file, or the parts of one shapefile, not {', '.join(names)}.")
    return leading


def _with_paths(
    analysis: Declaration, options: Mapping[str, Any], files: Mapping[str, Sequence[str]], folder: Path
) -> dict[str, Any]:
    """The only place where an option becomes a path, and always one inside the run's own folder."""
    given = dict(options)
    for name, known in fields_of(analysis).items():
        if name in files:
            paths = [folder / name / file for file in _leading(known, files[name])]
            given[name] = paths if known.offer.many else paths[0]
        elif known.control == "file" and given.get(name) not in (None, *known.offer.names):
            raise UsageError(f"“{known.label}” takes a file that you send, not a name or a path.")
    for name, known in fields_of(analysis).items():
        if known.offer.missing and given.get(name) is None:
            raise UsageError(f"Give “{known.label}”.")
    return given


def _settings(given: str | dict[str, Any]) -> dict[str, Any]:
    return parse_toml(given, "The settings") if isinstance(given, str) else given


def start(desk: Desk, name: str, order: Order) -> Job:
    """Whatever can be refused without reading the files is refused now."""
    analysis, viewer = declaration(name), desk.viewer
    files = {option: named(some) for option, some in order.files.items() if some}
    if sum(map(len, files.values())) > MOST_FILES:
        raise UsageError(f"Send at most {MOST_FILES} files.")
    names = {option: [file.name for file in some] for option, some in files.items()}
    try:
        given = _with_paths(analysis, order.options, names, Path())
        options = load_options(analysis, given, _settings(order.settings))
    except UsageError as error:
        raise UsageError(in_form_words(str(error), fields_of(analysis))) from None
    if order.share and viewer.role not in TEAM:
        raise Refused("Only the technical team stores results for everyone. Leave that out.")
    if analysis.on_positions and not viewer.coordinates and not options.is_example:
        raise Refused(f"This analysis works on where leks are, so it needs {_NO_POSITIONS}")
    if not viewer.reads(*(state.upper() for state in words(order.options.get("state")))):
        raise Refused(f"You may run analyses only on {', '.join(viewer.states)}.")
    if options.release is not None:
        desk.release(options.release)
    jobs.check_room(desk, "analysis")
    batch = Batch(desk.store)
    arguments = {
        "analysis": name,
        "options": order.options,
        "settings": order.settings,
        "share": viewer.role in TEAM and order.share is not False and not options.is_example,
        "inputs": batch.token,
        "files": {o: [batch.write_file(f.name, f.content).model_dump() for f in some] for o, some in files.items()},
        "grant": viewer.grant,
    }
    job = jobs.enqueue(desk, "analysis", arguments, secrets.token_hex(12))
    note(desk.store, viewer.name, "start analysis", name, ", ".join(file for some in names.values() for file in some))
    return job


def recent(desk: Desk) -> list[dict[str, Any]]:
    """The user's own, newest first."""
    own = (j for j in every(desk.store, Job) if j.kind in jobs.LONG and j.by == desk.viewer.name)
    return [
        job.model_dump(include={"id", "at", "status"}) | {"analysis": job.arguments.get("analysis")}
        | {"title": job.result.get("title")}
        for job in sorted(own, key=lambda job: job.at, reverse=True)
        if job.arguments["grant"] == desk.viewer.grant
    ]  # fmt: skip


def _unpack(desk: Desk, job: Job, folder: Path) -> dict[str, list[str]]:
    batch, sent = Batch(desk.store, job.arguments["inputs"]), job.arguments["files"]
    for option, files in sent.items():
        (folder / option).mkdir(parents=True)
        for file in files:
            try:
                (folder / option / file["name"]).write_bytes(batch.read_file(StoredFile(**file)))
            except OSError as error:
                raise UsageError(f"{file['name']!r} could not be saved ({error.strerror}). Rename it.") from None
    return {option: [file["name"] for file in files] for option, files in sent.items()}


def _probes_places(known: OptionField, path: Path) -> bool:
    """Whether the file could be made to ask where a lek is. What is no plain table is taken to."""
    from lekdb.files.usertable import load_grids

    if known.offer.on_positions:
        return True
    if path.suffix.lower() == ".toml":
        parse_toml(path.read_bytes().decode("utf-8-sig", "replace"), path.name)
        return False
    return any(grid.shapes is not None for grid in load_grids(path)[0])


def _ledger(desk: Desk, analysis: Declaration, files: Mapping[str, Sequence[str]], folder: Path, share: bool) -> Ledger:
    """What the run may read. Leks can be found with polygons and distances, so those see only permitted states."""
    viewer, known = desk.viewer, fields_of(analysis)
    if viewer.locates(EVERY_STATE):
        return desk.ledger
    sent = ((known[option], folder / option / name) for option, names in files.items() for name in names)
    probe = next((path for option, path in sent if _probes_places(option, path)), None)
    located = analysis.on_positions or probe is not None
    what = f"{probe.name} would be set against where leks are" if probe else "This works on where leks are"
    if located and not viewer.coordinates:
        raise Refused(f"{what}, so it needs {_NO_POSITIONS}")
    if located and share:
        raise Refused(
            f"{what}, and you may see that only in {', '.join(viewer.coordinates)}. Keep the run to yourself."
        )
    return desk.ledger if share else excerpt(desk, located=located)


def _scope(ledger: Ledger, context: Context) -> tuple[list[str], bool]:
    """The states whose data are open to the run, and whether it would have had more with other permissions."""
    if context.options.is_example or not (context.options.release or ledger.latest_release()):
        return [], False
    release = ledger.release(context.options.release)
    states = sorted({ledger.deliveries[name].state for name in release.deliveries})
    asked = [state.upper() for state in getattr(context.options, "state", ())]
    return asked or states, not asked and states != sorted(release.extra_methods)


def stored(desk: Desk, job: Job, result: Result) -> Result:
    """A run that was cancelled a moment ago must not become anyone's newest."""
    if not jobs.update(desk.store, job, doing="Storing the result"):
        raise jobs.Withdrawn
    return store_result(desk.store, desk.ledger, result, job.by)


def _run(desk: Desk, job: Job, progress: Progress, folder: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
    analysis, share, viewer = ANALYSES[job.arguments["analysis"]], job.arguments["share"], desk.viewer
    inputs, output = folder / "sent", folder / "made"
    files = _unpack(desk, job, inputs)
    given = _with_paths(analysis, job.arguments["options"], files, inputs)
    options = load_options(analysis, given, _settings(job.arguments["settings"]))
    ledger = Ledger(desk.store) if options.is_example else _ledger(desk, analysis, files, inputs, share)
    output.mkdir()
    context = Context(analysis.name, options, ledger, progress, output, only_within=folder)
    states, is_narrowed = _scope(ledger, context)
    # A stored fit that an option names may bring a release, and so states, of its own.
    reach = {delivery.state for delivery in ledger.deliveries.values()}
    context.coordinates = viewer.locates(*(states if getattr(options, "state", ()) else reach))
    if is_narrowed:
        context.cautions.append(f"Of the release's states, your permissions let this run use only {', '.join(states)}.")
    result = analysis.run(options, context)
    if share:
        result = stored(desk, job, result)
    else:
        result.write(output, coordinates=context.coordinates)
    made = {path.name: path.read_bytes() for path in sorted(output.iterdir()) if path.is_file()}
    synthetic = options.is_example or bool(
        result.release and ledger.is_synthetic(ledger.release(result.release).deliveries)
    )
    told: dict[str, Any] = {
        "subject": result.id or analysis.name,
        "about": "own run" + ", with positions" * context.coordinates,
    }
    told |= {"analysis": analysis.name, "result": result.id, "title": result.title, "synthetic": synthetic}
    if not share:
        told |= {name: value for name, value in result.facts().items() if name not in ("id", "kind")}
        told["withheld"] = 0 if context.coordinates else len(result.sensitive)
    return told, made


def run(desk: Desk, job: Job, progress: Progress) -> tuple[dict[str, Any], dict[str, bytes]]:
    """A result that is not shared stays with its job, so that it never becomes the newest on anyone's pages."""
    with TemporaryDirectory(prefix="lekdb-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch).resolve()
        try:
            return _run(desk, job, progress, folder)
        except LekdbError as error:
            text = str(error)
            for inner in (*(Path("sent", option) for option in job.arguments["files"]), Path("made")):
                text = text.replace(f"{folder / inner}{os.sep}", "")
            error.args = (in_form_words(text, fields_of(ANALYSES[job.arguments["analysis"]])),)
            raise
