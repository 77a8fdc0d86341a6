"""The contract that both back ends keep, and how each fails."""

import json
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import jsonschema
import pymongo
import pytest

from lekdb import Database, StoreError, UsageError
from lekdb.model.documents import COLLECTIONS, Event
from lekdb.model.frames import as_dicts
from lekdb.schema_files import schema_files
from lekdb.store import open_store
from lekdb.store.base import redacted
from lekdb.store.batch import Batch
from lekdb.store.journal import read_ledger, transaction
from tests.helpers import ROOT, cli, deliver
from tests.mongod import Mongod, free_port


@pytest.fixture
def store(location):
    with closing(open_store(location)) as opened:
        yield opened


def test_documents_come_back_as_written_in_the_order_of_their_ids(store, location):
    documents = [
        {"_id": f"b/{n}", "text": '{"$ne": 1} é', "none": None, "big": 2**62, "x": 0.1, "data": b"\0"} for n in (2, 1)
    ]
    store.insert("things", [*documents, {"_id": "a/1"}, {"_id": "b.*"}, {"_id": "b0"}])
    with closing(open_store(location)) as again:
        assert list(again.find("things", "b/")) == documents[::-1]
        assert [d["_id"] for d in again.find("things", "b.")] == ["b.*"]
        assert list(again.find("others")) == []


def test_delete_takes_only_its_prefix(store):
    store.insert("things", [{"_id": "a/1"}, {"_id": "a/2"}, {"_id": "ab/1"}])
    store.delete("things", "a/")
    assert list(store.find("things")) == [{"_id": "ab/1"}]


def test_exactly_one_rival_claims_an_id(store):
    with ThreadPoolExecutor(8) as pool:
        won = list(pool.map(lambda n: store.claim("things", {"_id": "one", "by": n}), range(8)))
    assert won.count(True) == 1
    assert [d["by"] for d in store.find("things")] == [won.index(True)]


def test_a_file_larger_than_a_document(store):
    content = bytes(range(256)) * 70_000
    batch = Batch(store)
    file = batch.write_file("big", content)
    assert Batch(store, batch.token).read_file(file) == content
    store.delete("chunks", f"{batch.token}/{file.sha256}/000001")
    with pytest.raises(StoreError, match="big is damaged"):
        batch.read_file(file)


def test_neither_store_takes_what_the_other_could_not(store):
    with pytest.raises(StoreError, match="16 MB"):
        store.claim("things", {"_id": "big", "data": bytes(17 * 2**20)})


def test_work_that_fails_leaves_nothing(store):
    def write_then_fail():
        with transaction(store, "tester") as work:
            work.batch.write_file("half", b"done")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_then_fail()
    assert list(store.find("chunks")) == []


def test_rivals_take_turns(store):
    def count_up(_):
        with transaction(store, "tester") as work:
            work.commit(lambda ledger: [Event(action="comment", subject=str(len(ledger.entries)))])

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(count_up, range(12)))
    assert [entry.events[0].subject for entry in read_ledger(store).entries] == [str(n) for n in range(12)]


def test_schemas_are_those_of_the_models():
    written = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "schemas").glob("*.json")}
    assert written == schema_files(), "run: python -m lekdb.schema_files schemas"


def test_stored_documents_fit_their_models_and_schemas(any_db, store):
    deliver(any_db, "Lek,Year,Males,Notes\nA,2010,5,x\nA,2011,-1,\nA,2012,6,\n,2012,3,\nD,2012,,\n")
    any_db.correct("fix", "WY:A", record={"year": 2010}, changes={"males": 4}, reason="Field form says 4.")
    any_db.release("r")
    for collection in ("sites", "findings", "deliveries", "corrections", "releases", "journal"):
        model = COLLECTIONS[collection]
        schema = json.loads((ROOT / "schemas" / f"{model.__name__.lower()}.schema.json").read_bytes())
        documents = [{k: v for k, v in document.items() if k != "_id"} for document in store.find(collection)]
        assert documents
        for document in documents:
            jsonschema.validate(document, schema)
            assert model.model_validate(document).format_version == 2


def test_mongo_documents_can_be_queried_and_are_guarded(mongo_uri):
    with Database(mongo_uri) as db, pymongo.MongoClient(mongo_uri) as client:
        deliver(db)
        sites = client.get_default_database().sites
        near = {"$near": {"$geometry": {"type": "Point", "coordinates": [-108.5, 43.1]}, "$maxDistance": 500}}
        assert [site["source_id"] for site in sites.find({"location": near})] == ["A"]
        assert sites.distinct("source_id", {"observations.males": {"$gt": 30}}) == ["C"]
        site = sites.find_one()
        site["observations"][0]["males"] = -1
        with pytest.raises(pymongo.errors.WriteError):
            sites.insert_one(site | {"_id": "x"})


def test_site_documents_hold_the_same_as_the_frames(any_db, store):
    delivery = deliver(
        any_db, "Lek,Date,Time,Males\nB,2010-04-15,630,5\n,2011,,3\nA,2011,,\n" + "B,2012,,1\n" * 2500
    ).delivery
    batch = Batch(store, delivery.batch)
    documents = list(batch.read("sites"))
    nested = [seen | {"source_id": site["source_id"]} for site in documents for seen in site["observations"]]
    records = batch.read_frame(delivery.frames["records"])[list(nested[0])]
    assert sorted(nested, key=lambda seen: seen["row"]) == as_dicts(records)
    assert sorted(site["source_id"] for site in documents) == ["", "A", "B", "B", "C"]
    for site in documents:
        site["longitude"], site["latitude"] = site["location"]["coordinates"] if site["location"] else (None, None)
    sites = as_dicts(batch.read_frame(delivery.frames["sites"]))
    assert list({site["source_id"]: {name: site[name] for name in sites[0]} for site in documents}.values()) == sites


def test_a_newer_store_is_refused_untouched(location, tmp_path):
    with Database(location) as db:
        deliver(db)
    if location.startswith("mongodb"):
        with pymongo.MongoClient(location) as client:
            client.get_default_database().meta.update_one({"_id": "format"}, {"$set": {"format_version": 99}})
    else:
        with closing(sqlite3.connect(location)) as connection:
            connection.execute("PRAGMA user_version = 99")
    before = [path.read_bytes() for path in tmp_path.glob("store.sqlite")]
    with pytest.raises(StoreError, match=r"format 99.*Upgrade"):
        Database(location).release("r")
    assert [path.read_bytes() for path in tmp_path.glob("store.sqlite")] == before


def test_a_mongo_store_of_format_1_is_upgraded_by_its_first_write(mongo_uri, mongod):
    raw = mongod.client[mongo_uri.rpartition("/")[2]]
    raw.create_collection("journal", validator={"$jsonSchema": {"properties": {"format_version": {"enum": [1]}}}})
    raw["meta"].insert_one({"_id": "format", "format_version": 1})
    with Database(mongo_uri) as db:
        assert db.deliveries().empty
        assert raw["meta"].find_one()["format_version"] == 1
        assert deliver(db).status == "accepted"
    assert raw["meta"].find_one()["format_version"] == 2


def test_other_files_are_not_taken_for_a_store(tmp_path):
    with closing(sqlite3.connect("other.db")) as connection:
        connection.execute("CREATE TABLE mine (x)")
    (tmp_path / "notes.csv").write_bytes(b"not a database\n" * 20)
    for name, message in (("other.db", "another program's"), ("notes.csv", "not a database"), (".", "cannot be used")):
        with pytest.raises(StoreError, match=message):
            deliver(Database(name))
    assert (tmp_path / "notes.csv").read_bytes() == b"not a database\n" * 20


def test_reading_creates_no_store(tmp_path):
    assert cli("deliveries").code == 0
    assert cli("export", "trend", "-o", "t.csv").code == 2
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "uri",
    [
        "mongo://ann:s3cret@127.0.0.1/lekdb",
        "mongodb:/ann:s3cret@127.0.0.1",
        "ann:s3cret@127.0.0.1:27017",
        "mongodb://ann:s3cret@more@127.0.0.1:1/lekdb",
        "mongodb://ann:s3cret/more@127.0.0.1:1/lekdb",
        "mongodb://ann:s3cret@127.0.0.1:port/lekdb",
        "mongodb://127.0.0.1:1/lekdb?passwrd=s3cret",
    ],
)
def test_a_wrong_uri_is_refused_without_its_password(uri, tmp_path):
    with pytest.raises(UsageError, match="mongodb://user:password@host") as refused:
        Database(uri)
    assert "s3cret" not in str(refused.value)
    assert list(tmp_path.iterdir()) == []


def test_what_is_shown_of_a_uri():
    assert (
        redacted("mongodb://ann:s3cret@a:1,b:2/lekdb?tlsCertificateKeyFilePassword=s3cret") == "mongodb://a:1,b:2/lekdb"
    )
    assert redacted("mongodb://ann:s3?cret@a:1/lekdb") == "mongodb://..."
    assert redacted("mongodb://ann:s3cret.host/lekdb") == "mongodb://ann:..."


def test_an_unreachable_server_fails_clearly():
    uri = f"mongodb://ann:s3cret@127.0.0.1:{free_port()}/lekdb"
    run = subprocess.run([sys.executable, "-m", "lekdb", "deliveries", "--db", uri], capture_output=True, text=True)
    assert run.returncode == 1
    assert "cannot be reached" in run.stderr
    assert "s3cret" not in run.stdout + run.stderr
    assert "Traceback" not in run.stderr


def test_passwords_are_checked(tmp_path):
    with Mongod(tmp_path / "locked", "--auth") as server:
        server.client.admin.command("createUser", "ann", pwd="s3cret", roles=["readWriteAnyDatabase"])
        uri = f"mongodb://ann:{{}}@127.0.0.1:{server.port}/lekdb?authSource=admin"
        with Database(uri.format("s3cret")) as db:
            assert deliver(db).status == "accepted"
            assert "s3cret" not in repr(db)
        with pytest.raises(StoreError, match="refused access") as refused:
            Database(uri.format("wr0ng"))
        assert "wr0ng" not in str(refused.value)
