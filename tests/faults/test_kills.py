import random
import time
from collections import Counter

import lekdb
from tests.faults.workers import OPERATIONS, files, logged, perform, signalling
from tests.helpers import rows, write

KILLS = 51


def test_killed_at_any_moment_leaves_all_or_nothing(location, context, rounds):
    """The moments are spread over the time in which each operation writes; before that there is nothing to lose."""
    db, chance = lekdb.Database(location), random.Random(1)
    first, second = perform(db, "ingest", 0), perform(db, "ingest", 1)
    lasts, outcomes, number = {}, Counter(), 1
    while outcomes.total() < KILLS * rounds:
        number += 1
        operation = OPERATIONS[number % 3]
        idle = second if first in rows(db.deliveries().query("status == 'accepted'"), "id") else first
        subject = {"ingest": number, "accept": idle, "release": f"r{number}"}[operation]
        before = rows(db.log(), "action")
        ours, theirs = context.Pipe()
        child = context.Process(target=signalling, args=(location, operation, subject, theirs))
        child.start()
        theirs.close()
        assert ours.recv() == "writing"
        if operation not in lasts:
            lasts[operation] = ours.recv()
            child.join()
            continue
        time.sleep(chance.uniform(0, lasts[operation]))
        child.kill()
        child.join()

        whole = before + logged(operation)
        after = rows(db.log(), "action")
        assert after in (before, whole)
        if child.exitcode:
            outcomes[operation, after == whole] += 1
        else:
            lasts[operation] *= 0.8
        perform(db, operation, subject)
        assert rows(db.log(), "action") == whole

    checked = db.verify()
    assert checked.problems == []
    assert checked.unused_batches > 0, f"no kill came in the middle of a write: {outcomes}"
    for release in db.releases()["name"]:
        assert len(db.dataset("trend", release=release)) == 19
    db.close()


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
