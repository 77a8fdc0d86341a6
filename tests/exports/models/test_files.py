"""What all model exports share: the descriptor, the folder or archive, and the command."""

import json
import zipfile
from pathlib import Path

import frictionless
import pytest

from lekdb.model.errors import UsageError
from lekdb.model.vocabulary import MODEL_EXPORTS
from tests.helpers import cli, write


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("name", MODEL_EXPORTS)
def test_folder_and_archive_are_one_valid_package(store, name):
    store.export(name, "folder")
    report = frictionless.validate("folder/datapackage.json")
    assert report.valid, report.flatten(["type", "message"])
    files = contents("folder")
    listed = [resource["path"] for resource in json.loads(files["datapackage.json"])["resources"]]
    assert sorted(files) == sorted([*listed, "datapackage.json"])
    assert not any(b"43.11" in content for content in files.values())

    store.export(name, "one.ZIP")
    with zipfile.ZipFile("one.ZIP") as archive:
        assert {entry: archive.read(entry) for entry in archive.namelist()} == files
        assert {entry.date_time for entry in archive.infolist()} == {(2000, 1, 1, 0, 0, 0)}
    assert sorted(path.name for path in Path().iterdir()) == ["folder", "one.ZIP"]


def test_an_archive_has_the_same_bytes_each_time(store):
    assert store.export("rtrim", "a.zip").path.read_bytes() == store.export("rtrim", "b/c.zip").path.read_bytes()


def test_an_earlier_export_is_replaced_whole_and_other_files_stay(store):
    store.export("unmarked", "out")
    write("out/notes.txt", "mine")
    store.export("rtrim", "out")
    store.export("rtrim", "fresh")
    assert contents("out") == contents("fresh") | {"notes.txt": b"mine"}


def test_an_edited_file_is_not_overwritten(store):
    store.export("rtrim", "out")
    write("out/read.R", "# my own analysis")
    before = contents("out")
    with pytest.raises(UsageError, match=r"read\.R was edited"):
        store.export("rtrim", "out", years="2000:")
    assert contents("out") == before


def test_a_locked_file_leaves_the_earlier_export_whole(store, monkeypatch):
    store.export("rtrim", "out")
    before, rename = contents("out"), Path.rename

    def locked(source, target):
        if source == Path("out/years.csv"):
            raise PermissionError(13, "open in another program")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", locked)
    with pytest.raises(UsageError, match="cannot be written"):
        store.export("rtrim", "out", years="2000:")
    assert contents("out") == before


def test_the_command_records_its_filters_and_options(store, home):
    options = ["--state", "wy", "--status", "active", "--years", "2003:", "--groups", home / "groups.csv"]
    done = cli("export", "jags", "-o", "out", *options, "--fill-zeros", "--db", home / "lekdb.sqlite", "--json").json
    assert (done["rows"], done["leks"], done["release"]) == (48, 6, "r")
    settings = json.loads(Path("out/settings.json").read_bytes())
    assert settings["filters"] == {"state": ["WY"], "status": ["active"], "years": [2003, None]}
    assert (settings["settings"]["fill_zeros"], settings["settings"]["groups"]["file"]) == (True, "groups.csv")
    assert settings["rules"]["name"] == "usgs-2021"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("jags -o data.csv", "several files"),
        ("jag -o out", "'jags'"),
        ("jags -o out --wide", "Leave out --wide"),
        ("stan -o out --delivery WY-1", "Leave out --delivery"),
        ("unmarked -o out --fill-zeros", "Leave out --fill-zeros"),
        ("trend -o t.csv --fill-zeros", "Leave out --fill-zeros"),
        ("jags -o out --max-visits 3", "Leave out --max-visits"),
        ("unmarked -o out --max-visits 0", "Give 2 or more"),
        ("dwca -o out --groups g.csv", "Leave out --groups"),
        ("rtrim -o out --state MT", "not among these data"),
    ],
)
def test_wrong_usage_writes_nothing(store, home, arguments, message):
    ran = cli("export", *arguments.split(), "--db", home / "lekdb.sqlite")
    assert (ran.code, message in ran.err) == (2, True), ran.err
    assert not list(Path().iterdir())
