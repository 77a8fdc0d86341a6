import gzip
import itertools
import random
import time
import zipfile
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

import lekdb
from lekdb.store import open_store
from lekdb.store.batch import Batch
from tests.faults.workers import files, logged, perform, signalling
from tests.helpers import rows, write
from tests.store.kept_stores import KEPT

# Of each of the nine operations, on each store, in each round.
KILLS = 2


class Killer:
    """The moments are spread over the time in which each operation writes; before that there is nothing to lose."""

    def __init__(self, context, rounds):
        self.context, self.wanted, self.chance = context, KILLS * rounds, random.Random(1)
        self.lasts, self.kills = {}, Counter()

    def turns(self, *operations):
        for number, operation in enumerate(itertools.cycle(operations), 2):
            if all(self.kills[each] >= self.wanted for each in operations):
                return
            if self.kills[operation] < self.wanted:
                yield number, operation

    def run(self, location, operation, subject):
        """The first of each operation is left to finish, and timed."""
        ours, theirs = self.context.Pipe()
        child = self.context.Process(target=signalling, args=(location, operation, subject, theirs))
        child.start()
        theirs.close()
        assert ours.recv() == "writing"
        if operation in self.lasts:
            time.sleep(self.chance.uniform(0, self.lasts[operation]))
            child.kill()
        else:
            self.lasts[operation] = ours.recv() / 0.8
        child.join()
        assert child.exitcode != 1
        self.kills[operation] += bool(child.exitcode)
        self.lasts[operation] *= 1 if child.exitcode else 0.8


@pytest.fixture
def killer(context, rounds):
    return Killer(context, rounds)


@pytest.mark.sampled(2)
def test_killed_at_any_moment_leaves_all_or_nothing(any_db, location, killer):
    db = any_db
    first, second = perform(db, "ingest", 0), perform(db, "ingest", 1)
    perform(db, "release", "first")
    for number, operation in killer.turns("ingest", "accept", "release", "publish", "analyse"):
        idle = second if first in rows(db.deliveries().query("status == 'accepted'"), "id") else first
        groups = write("groups.csv", f"lek,cluster\nS0,west\nS1,north {number}\n")
        subjects = {"ingest": number, "accept": idle, "release": f"r{number}", "publish": "first", "analyse": groups}
        if operation == "publish":
            db.retire("first", reason="To be published again.")
        before = rows(db.log(), "action")
        killer.run(location, operation, subjects[operation])
        whole = before + logged(operation)
        left = rows(db.log(), "action")
        assert left in (before, whole)
        # Only an analysis is stored anew each time that it is asked for.
        if operation != "analyse" or left == before:
            perform(db, operation, subjects[operation])
        assert rows(db.log(), "action") == whole

    assert db.verify().unused_batches > 0, "no kill came in the middle of a write"
    for _ in killer.turns("clean"):
        with closing(open_store(location)) as store:
            Batch(store, for_journal=True).write_file("half", b"written")
        killer.run(location, "clean", None)
        perform(db, "clean", None)
    checked = db.verify()
    assert (checked.problems, checked.unused_batches) == ([], 0)
    for release in db.releases()["name"]:
        assert len(db.dataset("trend", release=release)) == 19


def test_a_killed_backup_or_restore_is_never_taken_for_a_whole_one(any_db, location, killer):
    perform(any_db, "ingest", 0)
    whole, log = any_db.backup("whole.zip"), any_db.log()
    for number, _ in killer.turns("backup"):
        killer.run(location, "backup", path := Path(f"{number}.zip").absolute())
        if path.exists():
            with zipfile.ZipFile(path) as made, zipfile.ZipFile(whole.path) as wanted:
                assert [made.read(name) for name in made.namelist()] == [wanted.read(n) for n in wanted.namelist()]
    for _ in killer.turns("restore"):
        with closing(open_store(location)) as store:
            for collection in whole.documents:
                store.delete(collection, "")
        killer.run(location, "restore", whole.path.absolute())
        try:
            is_done = len(any_db.log())
        except lekdb.StoreError as error:
            assert "interrupted" in str(error)  # noqa: PT017 - one of three right outcomes
            is_done = False
        if not is_done:
            any_db.restore(whole.path)
        assert any_db.log().equals(log)
        assert any_db.verify().problems == []


def test_a_killed_upgrade_loses_nothing(location, killer, request):
    if location.startswith("mongodb"):
        raw = request.getfixturevalue("mongod").client[location.rpartition("/")[2]]
        with lekdb.Database(location) as db:
            db.restore(KEPT / "format-1.zip")
    for number, _ in killer.turns("comment"):
        if location.startswith("mongodb"):
            raw["meta"].update_one({"_id": "format"}, {"$set": {"format_version": 1}})
            raw.command(
                "collMod", "journal", validator={"$jsonSchema": {"properties": {"format_version": {"enum": [1]}}}}
            )
        else:
            location = str(Path(f"{number}.sqlite").absolute())
            Path(location).write_bytes(gzip.decompress((KEPT / "format-1.sqlite.gz").read_bytes()))
        with lekdb.Database(location) as db:
            before, subject = len(db.log()), db.deliveries()["id"].iloc[0]
        killer.run(location, "comment", subject)
        with lekdb.Database(location) as db:
            assert len(db.log()) in (before, before + 1)
            perform(db, "comment", subject)
            assert db.verify().problems == []


def export_slowly(location, pipe):
    def half(frame, path, about):
        path.write_bytes(b"lek_id,sta")
        pipe.send("writing")
        time.sleep(60)

    from lekdb.files.writers.formats import FORMATS

    FORMATS["csv"] = FORMATS["csv"]._replace(write=half)
    lekdb.Database(location).export("records", location.with_name("records.csv"))


def test_a_killed_export_leaves_no_partial_file_under_its_name(db, tmp_path, context):
    db.ingest("WY", files(1))
    earlier = write("records.csv", "an earlier export\n")
    ours, theirs = context.Pipe()
    child = context.Process(target=export_slowly, args=(tmp_path / "lekdb.sqlite", theirs))
    child.start()
    theirs.close()
    assert ours.recv() == "writing"
    child.kill()
    child.join()
    assert earlier.read_bytes() == b"an earlier export\n"
    assert not (tmp_path / "records.csv.datapackage.json").exists()
