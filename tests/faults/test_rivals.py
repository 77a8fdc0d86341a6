import pytest

import lekdb
from lekdb.deliveries.adapters import built_in_files
from tests.faults.workers import files, racing
from tests.helpers import rows


def race(context, location, calls):
    barrier, results = context.Barrier(len(calls)), context.Queue()
    runners = [
        context.Process(target=racing, args=(location, barrier, results, *call), kwargs=options)
        for *call, options in calls
    ]
    for runner in runners:
        runner.start()
    for runner in runners:
        runner.join()
    assert [runner.exitcode for runner in runners] == [0] * len(calls)
    return sorted(results.get() for _ in calls)


@pytest.mark.slow
def test_eleven_stewards_deliver_while_releases_are_cut(any_db, location, context, rounds):
    any_db.ingest("WY", files(0), accept=True)
    for number in range(1, rounds + 1):
        calls = [("ingest", state, files(number), {"accept": True}) for state in built_in_files()]
        calls += [("release", f"{name}{number}", {"keep_unlocated": True}) for name in "ab"]
        assert race(context, location, calls) == ["done"] * 13

    # Each release holds exactly what was accepted at its place in the log.
    in_use = {}
    for action, subject in rows(any_db.log(), "action", "subject"):
        if action == "accept":
            in_use[subject[:2]] = subject
        elif action == "release":
            assert set(any_db.dataset("records", release=subject)["delivery"]) == set(in_use.values())
    assert len(in_use) == 11
    assert len(any_db.deliveries()) == 11 * rounds + 1
    checked = any_db.verify()
    assert (checked.problems, checked.unused_batches) == ([], 0)


@pytest.mark.sampled(2)
def test_rivals_create_one_store_and_send_the_same_files(any_db, location, context):
    assert race(context, location, [("ingest", "WY", files(1), {"accept": True})] * 3) == ["done"] * 3
    assert rows(any_db.log(), "action") == ["ingest", "accept"]


def test_two_people_accept_rival_deliveries(any_db, location, context):
    """Neither has the other's sites, so whoever comes second is told that history would be lost."""
    texts = [files(1)[0].content, files(1)[0].content.replace(b"S", b"Other ").replace(b"count,", b"count,1")]
    ids = [any_db.ingest("WY", [lekdb.files.readers.SourceFile("f.csv", text)]).delivery.id for text in texts]
    refusal, done = race(context, location, [("accept", name, {}) for name in ids])
    assert (done, "--allow-loss" in refusal) == ("done", True)
    assert sorted(any_db.deliveries()["status"]) == ["accepted", "pending"]
