import time
from contextlib import closing

import pytest

import lekdb
from lekdb.model.accounts import Upload
from lekdb.store import open_store
from lekdb.store.batch import Batch
from lekdb.store.leftovers import Cleaned, written
from lekdb.store.mutable import add
from tests.helpers import cli, counts_text, deliver, rows


def left_behind(store, **options):
    batch = Batch(store, **options)
    batch.write_file("half", b"written")
    return batch


def test_only_what_is_unused_and_old_is_removed(any_db, location, monkeypatch):
    deliver(any_db)
    any_db.release("one")
    peaks = any_db.dataset("trend")
    with closing(open_store(location)) as store:
        used = written(store)
        left_behind(store, token="0123456789abcdef")
        killed, unnamed, sent = (left_behind(store, for_journal=kind) for kind in (True, False, False))
        blank = dict.fromkeys(("state", "by", "at", "adapter", "adapter_toml"), "")
        add(store, Upload(id="u", append=False, batch=sent.token, files=[], **blank))
        assert any_db.verify().unused_batches == 3
        assert any_db.clean() == Cleaned(removed=1, too_young=2)
        assert written(store) == used | {killed.token, unnamed.token, sent.token}
        assert cli("clean", "--older-than", 0, "--db", location, "--json").json == {"removed": 1, "too_young": 1}
        tomorrow = time.time() + 25 * 3600
        monkeypatch.setattr("lekdb.store.leftovers.time.time", lambda: tomorrow)
        assert any_db.clean() == Cleaned(removed=1, too_young=0)
        assert written(store) == used | {sent.token}
    assert (any_db.verify().problems, any_db.verify().unused_batches) == ([], 0)
    assert any_db.dataset("trend").equals(peaks)


@pytest.mark.sampled(2)
def test_work_that_was_only_slow_fails_whole(any_db, monkeypatch):
    deliver(any_db)
    write_one = Batch.write_one

    def slow(batch, *arguments):
        write_one(batch, *arguments)
        assert any_db.clean(older_than_hours=0).removed == 1

    with monkeypatch.context() as patch:
        patch.setattr(Batch, "write_one", slow)
        with pytest.raises(lekdb.StoreError, match="Run it again"):
            deliver(any_db, counts_text(years=range(2010, 2017)))
    assert rows(any_db.log(), "action") == ["ingest", "accept", "clean"]
    assert deliver(any_db, counts_text(years=range(2010, 2017))).status == "accepted"
    assert (any_db.verify().problems, any_db.verify().unused_batches) == ([], 0)


def test_the_log_of_a_store_that_is_held_open_stays_small(tmp_path):
    with closing(open_store(tmp_path / "s.sqlite")) as store:
        left_behind(store)
        store.keep_open()
        store.get("meta", "format")
        for number in range(12):
            Batch(store).write_file("large", bytes([number]) * 2**21)
        assert (tmp_path / "s.sqlite-wal").stat().st_size < 2**23
