import random
import threading
import time
from contextlib import ExitStack, suppress

import pymongo
import pytest

import lekdb
from tests.faults.workers import perform
from tests.helpers import rows
from tests.mongod import Mongod

SITES = 1500

pytestmark = pytest.mark.slow


def test_the_primary_is_killed_during_an_ingest(tmp_path, rounds):
    with ExitStack() as stack:
        nodes = [stack.enter_context(Mongod(tmp_path / f"node{n}", "--replSet", "leks")) for n in range(3)]
        hosts = [f"127.0.0.1:{node.port}" for node in nodes]
        members = [{"_id": number, "host": host} for number, host in enumerate(hosts)]
        quick = {"electionTimeoutMillis": 1500, "heartbeatIntervalMillis": 300}
        nodes[0].client.admin.command("replSetInitiate", {"_id": "leks", "members": members, "settings": quick})
        uri = f"mongodb://{','.join(hosts)}/lekdb?replicaSet=leks"
        client = stack.enter_context(pymongo.MongoClient(uri))
        client.admin.command("ping")

        moments, killed, chance, killer = [], [], random.Random(1), None

        def kill_primary():
            killed.append(next(node for node in nodes if node.port == client.primary[1]))
            killed[-1].stop()

        def progress(doing, _):
            if doing.startswith("Storing"):
                moments.append(time.perf_counter())
                if killer and killer.ident is None:
                    killer.start()

        db = stack.enter_context(lekdb.Database(uri, progress=progress))
        acknowledged = [perform(db, "ingest", number, SITES) for number in (0, 1)]
        writing = time.perf_counter() - moments[-1]
        for number in range(2, 2 + 2 * rounds):
            killer = threading.Timer(chance.uniform(0, 0.8 * writing), kill_primary)
            # It may ride out the election or report it; either way, sending again must finish the job.
            with suppress(lekdb.StoreError):
                perform(db, "ingest", number, SITES)
            killer.join()
            acknowledged.append(perform(db, "ingest", number, SITES))
            killed[-1].start()
            client.get_database("scratch", write_concern=pymongo.WriteConcern(w=3)).caught_up.insert_one({})

        assert rows(db.deliveries(), "id") == acknowledged
        assert rows(db.log(), "action") == ["ingest", "accept"] * len(acknowledged)
        for name in acknowledged:
            assert client.lekdb.sites.count_documents({"batch": db.delivery(name).batch}) == SITES
        assert db.verify().problems == []
