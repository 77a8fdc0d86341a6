import zipfile
from contextlib import closing
from pathlib import Path

import pytest

import lekdb
from lekdb.model.vocabulary import DATASETS
from lekdb.store import open_store
from tests.helpers import cli, counts_text, deliver


def fill(db):
    deliver(db)
    db.release("one")
    deliver(db, counts_text(years=range(2010, 2017)) + "A,2017-04-15,,,many\n")
    db.correct("fix", "WY:A", record={"year": 2015}, changes={"males": 51}, reason="Field form.")
    db.release("two")


def exported(db):
    done = (db.export(name, "d.csv", release=release) for name in DATASETS for release in db.releases()["name"])
    return [(each.path.read_bytes(), each.descriptor.read_bytes()) for each in done]


@pytest.mark.slow
def test_from_sqlite_to_mongodb_and_back(db, mongo_uri):
    fill(db)
    assert cli("backup", "-o", "a.zip").code == cli("restore", "a.zip", "--db", mongo_uri).code == 0
    assert cli("backup", "b.zip", "--db", mongo_uri).code == cli("restore", "b.zip", "--db", "back.sqlite").code == 0
    for location in (mongo_uri, "back.sqlite"):
        with lekdb.Database(location) as copy:
            assert exported(copy) == exported(db)
            assert copy.log().equals(db.log())
            assert copy.verify() == db.verify()
            assert deliver(copy, counts_text(years=range(2010, 2019))).status == "accepted"
    assert db.verify().problems == []


def test_nothing_is_overwritten(db):
    deliver(db)
    db.backup("a.zip")
    with pytest.raises(lekdb.UsageError, match="never replaces"):
        db.backup("lekdb.sqlite")
    with pytest.raises(lekdb.DataError, match="not empty"):
        db.restore("a.zip")


def test_a_damaged_backup_restores_nothing(db):
    deliver(db)
    whole = db.backup("a.zip").path.read_bytes()
    with zipfile.ZipFile("a.zip") as good, zipfile.ZipFile("edited.zip", "w") as edited:
        for name in good.namelist():
            edited.writestr(name, good.read(name).replace(b"ground count", b"ground xount"))
    Path("cut.zip").write_bytes(whole[:-30])
    Path("flipped.zip").write_bytes(whole[:200] + bytes([whole[200] ^ 1]) + whole[201:])
    for name in ("edited.zip", "cut.zip", "flipped.zip", "counts.csv"):
        with pytest.raises(lekdb.DataError, match="damaged"):
            lekdb.Database("new.sqlite").restore(name)
    assert not Path("new.sqlite").exists()


@pytest.mark.sampled(2)
def test_an_interrupted_restore_is_not_taken_for_a_store(db, location):
    fill(db)
    db.backup("a.zip")

    def interrupt(doing, _):
        if doing == "Restoring journal":
            raise KeyboardInterrupt

    with lekdb.Database(location, progress=interrupt) as copy, pytest.raises(KeyboardInterrupt):
        copy.restore("a.zip")
    with lekdb.Database(location) as copy:
        with pytest.raises(lekdb.StoreError, match="interrupted"):
            copy.deliveries()
        copy.restore("a.zip")
        assert exported(copy) == exported(db)


DAMAGE = {
    "sites": lambda document: document["observations"][0].update(males=999),
    "findings": lambda document: document["cases"][0].update(row=1),
    "deliveries": lambda document: document.update(state="MT"),
    "corrections": lambda document: document["changes"].update(males=15),
    "releases": lambda document: document.update(as_of=1999),
    "journal": lambda document: document.update(by="someone else"),
    "chunks": lambda document: document.update(data=document["data"][:-1] + b"?"),
}


@pytest.mark.sampled(2)
def test_verify_finds_each_damaged_or_missing_document(any_db, location):
    fill(any_db)
    with closing(open_store(location)) as store:
        for collection, damage in DAMAGE.items():
            name = store.ids(collection)[0]
            whole, damaged = store.get(collection, name), store.get(collection, name)
            damage(damaged)
            for documents in ([damaged], []):
                store.delete(collection, name)
                store.insert(collection, documents)
                assert any_db.verify().problems, collection
            store.insert(collection, [whole])
            assert any_db.verify().problems == []


def test_verify_names_a_damaged_original(db):
    deliver(db)
    assert cli("verify").code == 0
    store = Path("lekdb.sqlite")
    store.write_bytes(
        store.read_bytes().replace(b"B,2012-04-15,06:30,ground count,22", b"B,2012-04-15,06:30,ground count,92")
    )
    run = cli("verify")
    assert run.code == 1
    assert "the file counts.csv is damaged" in run.out
