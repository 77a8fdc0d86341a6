"""Makes the synthetic store that is kept of a new format version: `python -m tests.store.kept_stores`."""

import gzip
import hashlib
import json
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import lekdb
from lekdb.model.frames import as_dicts
from lekdb.model.vocabulary import DATASETS, FORMAT_VERSION
from tests.helpers import ROOT, write
from tests.web.support import MT_SITES, PASSWORD, WY_SITES, Site, counts_csv, sites_csv

KEPT = ROOT / "tests/fixtures/stores"
LISTINGS = ("deliveries", "corrections", "releases", "results", "log", "users", "tokens")


def contents(db, scratch):
    """What a user can get out of the store: listings as rows, and files by their checksums."""

    def checksums(paths):
        return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}

    listings, files = {name: as_dicts(getattr(db, name)()) for name in LISTINGS}, {}
    for name in db.deliveries()["id"]:
        listings[name] = as_dicts(db.findings(name)[["kind", "file", "row", "source_id"]])
        files[name] = checksums(db.originals(name, scratch / name))
    for name in db.releases()["name"]:
        files[name] = checksums(db.export(d, scratch / name / f"{d}.csv", release=name).path for d in DATASETS)
    for name in db.results()["id"]:
        written = db.result(name).write(scratch / name, coordinates=True)
        files[name] = checksums(path for path in written if path.name != "result.json")
    return json.loads(json.dumps({"listings": listings, "files": files}, default=str))


def fill(site, folder):
    """Every kind of document, delivery status and correction."""
    db, why = site.db, {"by": "a test", "reason": "Synthetic."}

    def send(state, counts, sites=None, **options):
        files = [write(folder / "synthetic_counts.csv", counts)]
        files += [write(folder / "synthetic_sites.csv", sites_csv(sites))] if sites else []
        return db.ingest(state, files, by="a test", **options).delivery.id

    send("MT", counts_csv(MT_SITES, base=30), MT_SITES, accept=True)
    send("WY", counts_csv(WY_SITES), WY_SITES, accept=True)
    db.release("r2015", **why)
    send("WY", counts_csv(WY_SITES, 2016) + "Flat,2016-04-20,06:45,ground count,many,,\n", WY_SITES, accept=True)
    send("WY", "Lek ID,Date,Males\nFlat,2017-04-15,0\nOld Flat,2009-04-15,7\n", append=True, accept=True)
    db.reject(send("MT", counts_csv(MT_SITES, 2016), MT_SITES), **why)
    db.correct("fix", "WY:Flat", record={"year": 2015}, changes={"males": 51}, **why)
    db.correct("leave_out", "WY:Edge", record={"year": 2012}, **why)
    db.correct("move", "WY:=1+1", position=(-105.86429, 42.24681), **why)
    db.correct("alias", "WY:Old Flat", other="Flat", **why)
    db.correct("separate", "WY:Edge", other="MT:Overline", **why)
    db.withdraw(db.correct("merge", "WY:Flat", other="Edge", **why).id, **why)
    coded = counts_csv(MT_SITES, 2016, 30).replace(",36,", ",999,").replace(",66,", ",660,")
    answered = db.answer(send("MT", coded, MT_SITES), {"code-999": "not-counted"}, **why).delivery.id
    db.acknowledge(answered, **why)
    db.release("trial", trial=True, **why)
    db.retire("r2015", **why)
    db.release("r2017", trial=True, **why)
    db.publish("r2017", **why)
    db.cluster(groups=write(folder / "groups.csv", "lek,cluster\nFlat,west\nBreaks,north\n"), by="a test")

    db.add_user("steward", "steward", states="WY", coordinates="WY", password=PASSWORD, by="a test")
    client = site.client("steward")
    upload = site.upload(client, {"synthetic_2018.csv": counts_csv(WY_SITES, 2018)})
    site.step(client, site.step(client, upload, "mapping"), "submit", text="Synthetic.")
    site.export(client, dataset="trend")


if __name__ == "__main__":
    stem = KEPT / f"format-{FORMAT_VERSION}"
    if stem.with_suffix(".json").exists():
        sys.exit("A kept store is never made again: it stands for those that users have.")
    os.environ["LEKDB_USER"] = "a test"
    with TemporaryDirectory() as name:
        site = Site(Path(name, "store.sqlite"))
        fill(site, Path(name))
        site.db.close()
        with lekdb.Database(site.location) as db:
            db.backup(stem.with_suffix(".zip"))
            write(stem.with_suffix(".json"), json.dumps(contents(db, Path(name)), indent=1) + "\n")
        stem.with_suffix(".sqlite.gz").write_bytes(gzip.compress(Path(site.location).read_bytes(), mtime=0))
