"""A store of every released format opens whole, and work can go on in it."""

import gzip
import json

import pytest

import lekdb
from lekdb.accounts.credentials import check_password
from lekdb.model.vocabulary import FORMAT_VERSION
from tests.helpers import deliver, rows
from tests.store.kept_stores import KEPT, contents
from tests.web.support import PASSWORD


@pytest.mark.parametrize("kept_as", ["file", "backup"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_kept_store_opens_whole(version, kept_as, request, tmp_path):
    stem = KEPT / f"format-{version}"
    if kept_as == "file":
        (tmp_path / "kept.sqlite").write_bytes(gzip.decompress(stem.with_suffix(".sqlite.gz").read_bytes()))
    with lekdb.Database(tmp_path / "kept.sqlite" if kept_as == "file" else request.getfixturevalue("mongo_uri")) as db:
        if kept_as == "backup":
            db.restore(stem.with_suffix(".zip"))
        expected, found = json.loads(stem.with_suffix(".json").read_bytes()), contents(db, tmp_path)
        assert found["files"] == expected["files"]
        for name, listed in expected["listings"].items():
            # A later version may add columns.
            pairs = zip(listed, found["listings"][name], strict=True)
            assert [{column: now[column] for column in then} for then, now in pairs] == listed
        assert db.verify().problems == []
        assert check_password(db._store, "steward", PASSWORD, "127.0.0.1").role == "steward"

        deliver(db, "Lek ID,Date,Males\nFlat,2018-04-15,9\n", None, append=True)
        db.release("later")
        peaks = db.dataset("trend", years="2015:").query("lek_id == 'WY:Annex'")
        # Flat and Annex are one lek, and were counted together. Flat's 51 is a correction.
        assert rows(peaks, "year", "males") == [(2015, 51 + 25), (2016, 16 + 26), (2017, 0), (2018, 9)]
