"""What a steward's Windows laptop does differently, as far as it can be tried elsewhere."""

import os
from pathlib import Path, PureWindowsPath

import pytest
import typer

import bootstrap
import lekdb
from lekdb.cli import app
from lekdb.cli.wildcards import expanded
from lekdb.files.writers.atomic import write_text
from lekdb.store.sqlite import risky_place
from tests.helpers import cli, deliver, write


@pytest.mark.parametrize(
    ("version", "platform", "said"),
    [((3, 10), "win-amd64", "3.11 to 3.14"), ((3, 15), "win-amd64", "this is 3.15"), ((3, 13), "win-arm64", "x64")],
)
def test_the_installer_names_what_it_cannot_run_on(version, platform, said):
    assert said in bootstrap.obstacle(version, platform)
    assert bootstrap.obstacle((3, 14), "win-amd64") is None


def test_only_the_names_of_files_are_expanded(monkeypatch):
    write("a.csv", ""), write("b.csv", "")
    monkeypatch.setenv("HOME", "/h")
    given = ["--db", "~/s", "ingest", "*", "--accept", "*.csv", "--reason", "~20 $HOME *", "--report=~/r.html"]
    wanted = [
        "--db",
        "/h/s",
        "ingest",
        "*",
        "--accept",
        "a.csv",
        "b.csv",
        "--reason",
        "~20 $HOME *",
        "--report",
        "/h/r.html",
    ]
    assert expanded(typer.main.get_command(app), given) == wanted
    assert expanded(typer.main.get_command(app), ["trend", "-o", "~/t"])[-1] == "/h/t"


def test_a_file_that_a_scanner_holds_for_a_moment_is_written(monkeypatch):
    held, replace = [PermissionError(), PermissionError()], Path.replace

    def scanned(source, target):
        if held:
            held[-1].winerror = 32
            raise held.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", scanned)
    write_text(Path("a.txt"), "whole")
    assert Path("a.txt").read_text() == "whole"
    with pytest.raises(lekdb.UsageError, match="too long"):
        write_text(Path("a" * 300), "")


def test_a_store_in_a_synced_or_shared_folder_gets_a_caution():
    assert "in OneDrive - WGFD" in cli("deliveries", "--db", "OneDrive - WGFD/leks.sqlite").err
    assert "network share" in risky_place(PureWindowsPath(r"\\server\data\leks.sqlite"))
    assert risky_place(PureWindowsPath(r"\\?\C:\data\dropbox.sqlite")) is None


def test_a_store_in_a_read_only_folder_is_read_without_a_file_beside_it(db, monkeypatch):
    deliver(db)
    monkeypatch.setattr(os, "access", lambda *_: False)
    documents = db._store.find("journal")
    assert next(documents)["events"][0]["action"] == "ingest"
    assert [path.name for path in Path().glob("lekdb.sqlite*")] == ["lekdb.sqlite"]
