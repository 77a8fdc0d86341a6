"""On a real, small file system. Making one needs Linux and root."""

import contextlib
import os
import shutil
import subprocess

import pymongo
import pytest

import lekdb
from tests.faults.workers import OPERATIONS, files, logged, perform
from tests.helpers import rows
from tests.mongod import Mongod

pytestmark = pytest.mark.slow


@pytest.fixture
def disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    # MongoDB builds no index with under 500 MB free.
    command = ["mount", "-t", "tmpfs", "-o", "size=600m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("a small file system cannot be mounted here")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@contextlib.contextmanager
def room_for(disk, size):
    with (disk / "filler").open("wb") as filler:
        os.posix_fallocate(filler.fileno(), 0, max(shutil.disk_usage(disk).free - size, 1))
    yield
    (disk / "filler").unlink()


def attempt(db, operation, subject):
    """True if it failed, which it must do in words."""
    try:
        perform(db, operation, subject)
    except lekdb.StoreError:
        return True
    return False


def subject_of(db, operation, number):
    return {
        "ingest": lambda: number,
        "release": lambda: f"r{number}",
        "accept": lambda: db.ingest("WY", files(number)).delivery.id,
    }[operation]()


def check_all_or_nothing(db, operation, subject, before):
    whole = before + logged(operation)
    assert rows(db.log(), "action") in (before, whole)
    perform(db, operation, subject)
    assert rows(db.log(), "action") == whole
    assert db.verify().problems == []


@pytest.mark.parametrize("operation", OPERATIONS)
def test_sqlite(disk, operation, rounds):
    db, failures = lekdb.Database(disk / "store.sqlite"), 0
    perform(db, "ingest", 0)
    for number, room in enumerate(range(0, 160_000, 32_000 // rounds), 1):
        subject, before = subject_of(db, operation, number), rows(db.log(), "action")
        with room_for(disk, room):
            failures += attempt(db, operation, subject)
        check_all_or_nothing(db, operation, subject, before)
    assert failures >= 2


def test_mongodb(disk, rounds):
    """MongoDB stops when its journal cannot grow, and recovers when started with room again."""
    server = Mongod(disk / "mongo", "--wiredTigerEngineConfigString", "log=(prealloc=false,file_max=1MB)").start()
    uri = f"mongodb://127.0.0.1:{server.port}/lekdb?serverSelectionTimeoutMS=500"
    try:
        db, number = lekdb.Database(uri), 0
        pair = [perform(db, "ingest", 0), perform(db, "ingest", 1)]
        for operation in OPERATIONS * rounds:
            before = rows(db.log(), "action")
            # The journal file in use was allotted whole, so the failure comes when the next is needed.
            fill_journal_file(server)
            with room_for(disk, 0):
                for _ in range(400):
                    number += 2 if operation == "ingest" else 1
                    subject = {"ingest": number + 2, "release": f"r{number}", "accept": pair[number % 2]}[operation]
                    if attempt(db, operation, subject):
                        break
                    # The server may stop at any moment now, so the log cannot be asked.
                    before += logged(operation)
                else:
                    pytest.fail("the disk never filled")
                server.stop()
            db.close()
            server.start()
            db = lekdb.Database(uri)
            check_all_or_nothing(db, operation, subject, before)
        db.close()
    finally:
        server.stop()


def fill_journal_file(server):
    """Write elsewhere until about 8 kB of the journal file in use is left."""
    newest = max((server.folder / "journal").glob("WiredTigerLog.*"))
    scratch = server.client.get_database("scratch", write_concern=pymongo.WriteConcern(j=True)).padding
    while (left := newest.stat().st_size - len(newest.read_bytes().rstrip(b"\0"))) > 8000:
        scratch.insert_one({"noise": os.urandom((left - 6000) // 2)})


def test_an_export_that_does_not_fit_leaves_nothing(db, disk):
    db.ingest("WY", files(1, sites=300))
    for ending in ("csv", "parquet", "xlsx", "gpkg", "geojson"):
        with room_for(disk, 4096), pytest.raises(lekdb.UsageError, match="cannot be written"):
            db.export("records", disk / f"records.{ending}")
        assert list(disk.iterdir()) == []
