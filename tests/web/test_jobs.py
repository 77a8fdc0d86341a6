"""Work in the store: rivals, crashes, restarts, and two services on one MongoDB."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import lekdb
from lekdb.model.accounts import Job, Throttle
from lekdb.store import mutable
from lekdb.web import jobs, worker
from tests.web.support import API, Site, add_users, http_client, serving, settled, wy_files


@pytest.mark.parametrize("kept_open", [False, True])
def test_get_is_exact_and_rival_changes_all_count(any_db, kept_open):
    store = any_db._store
    assert store.get("throttles", "a") is None
    mutable.add(store, Throttle(id="ab"))
    if kept_open:
        store.keep_open()
    assert store.get("throttles", "a") is None
    assert not store.swap("throttles", {"_id": "a", "id": "a"}, 0)
    stale = mutable.fetch(store, Throttle, "ab")
    with ThreadPoolExecutor(4) as pool:
        list(
            pool.map(lambda _: mutable.change(store, Throttle, "ab", lambda t: {"failures": t.failures + 1}), range(20))
        )
    assert mutable.replace(store, stale, failures=0) is None
    assert mutable.fetch(store, Throttle, "ab").failures == 20


@pytest.fixture
def waiting(location):
    """A site whose one job has not been started."""
    site = Site(location)
    add_users(site.db)
    client = site.client("steward")
    sent = client.post(f"{API}/uploads", data={"state": "WY"}, files=[("files", file) for file in wy_files().items()])
    return site, lambda: client.get(f"{API}/uploads/{sent.json()['id']}").json()


def test_one_worker_gets_a_job_and_another_after_its_lease(waiting):
    site, upload = waiting
    with ThreadPoolExecutor(4) as pool:
        (lost,) = filter(None, pool.map(lambda name: jobs.take(site.store, name), "abcd"))
    assert not site.worker.run_next()
    jobs.update(site.store, lost, lease_ends=mutable.now(-1))
    site.work()
    assert not jobs.update(site.store, lost, status="failed")
    assert upload()["stage"] == "mapping"


def test_a_job_that_keeps_killing_its_worker_fails_but_orderly_stops_do_not_count(waiting):
    site, upload = waiting
    for crashed in (False, False, False, True, True, True):
        assert jobs.take(site.store, "a")
        jobs.give_back(site.store, "a", crashed=crashed)
    site.work()
    assert "cut short 3 times" in upload()["error"]


def test_an_upload_whose_job_was_never_written_goes_on(waiting):
    site, upload = waiting
    for name in ("jobs", "queue"):
        site.store.delete(name, "")
    assert upload()["stage"] == "working"
    site.work()
    assert upload()["stage"] == "mapping"


def test_the_sweep_removes_old_exports_and_keeps_unsubmitted_uploads(site, monkeypatch):
    client = site.client("steward")
    upload, chunks = site.upload(client, wy_files()), len(list(site.store.find("chunks")))
    site.export(client)
    monkeypatch.setattr(worker, "now", lambda ahead: mutable.now(ahead + 8 * 86_400))
    worker.sweep(site.store)
    assert [job.kind for job in mutable.every(site.store, Job)] == ["inspect"]
    assert len(list(site.store.find("chunks"))) == chunks
    assert site.step(client, upload, "mapping")["stage"] == "checked"


@pytest.mark.slow
def test_a_plain_client_uses_two_services_on_one_mongodb_and_one_is_killed(mongo_uri):
    with lekdb.Database(mongo_uri) as db:
        add_users(db)
        steward, reviewer, analyst = (db.create_token(name) for name in ("steward", "reviewer", "analyst"))
        with serving(mongo_uri) as first, serving(mongo_uri) as second:
            with http_client(first, steward) as client:
                sent = client.post("/uploads", data={"state": "WY"}, files=[("files", f) for f in wy_files().items()])
            first.kill()
            first.wait()
            # If the dead service's worker had the job, this spares the wait for its lease to run out.
            for job in mutable.every(db._store, Job):
                jobs.update(db._store, job, lease_ends=mutable.now(1))

            upload = f"/uploads/{sent.json()['id']}"
            with http_client(second, steward) as client:
                assert settled(client, upload)["stage"] == "mapping"
                client.post(f"{upload}/mapping", json={})
                assert settled(client, upload)["check"]["tally"]["kept"] == 42
                client.post(f"{upload}/submit", json={})
                delivery = settled(client, upload)["delivery"]
            with http_client(second, reviewer) as client:
                client.post(f"/deliveries/{delivery}/accept", json={}).raise_for_status()
                job = client.post("/releases", json={"name": "r2016"}).json()
                assert settled(client, f"/jobs/{job['id']}")["result"] == {"release": "r2016"}
            with http_client(second, analyst) as client:
                job = settled(client, f"/jobs/{client.post('/exports', json={'years': '2016'}).json()['id']}")
                assert "WY:Annex,WY,Annex,active,2016,42," in client.get(f"/jobs/{job['id']}/files/trend.csv").text
