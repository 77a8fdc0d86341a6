"""Operations in processes of their own, to be killed or raced. Importing this module warms up all they need."""

import datetime as dt
import multiprocessing
import time

import lekdb
from lekdb.files.readers import SourceFile
from tests.helpers import counts_text

OPERATIONS = ("ingest", "accept", "release")


def processes():
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.faults.warm"])
    return context


def files(number, sites=3):
    """A state's whole database, in which `number` is one of the counts."""
    counts = counts_text([f"S{n}" for n in range(sites)]) + f"S0,{dt.date(2016, 4, 15)},06:30,ground count,{number}\n"
    return [SourceFile("synthetic.csv", counts.encode())]


def perform(db, operation, subject, sites=3):
    if operation == "ingest":
        return db.ingest("WY", files(subject, sites), accept=True).delivery.id
    if operation == "release":
        return db.release(subject, keep_unlocated=True).name
    if operation == "analyse":
        return db.cluster(groups=subject)
    if operation == "clean":
        return db.clean(older_than_hours=0)
    if operation == "comment":
        return db.comment(subject, "The first write upgrades the store.")
    return getattr(db, operation)(subject)


def logged(operation):
    return ["ingest", "accept"] if operation == "ingest" else [operation]


def signalling(location, operation, subject, pipe):
    """Say when the writing begins, and then how long it took."""
    started = []

    def begin(doing="Storing", _=0):
        if doing.startswith("Storing"):
            started.append(time.perf_counter())
            pipe.send("writing")

    with lekdb.Database(location, progress=begin) as db:
        if operation not in ("ingest", "release", "analyse"):
            begin()
        perform(db, operation, subject)
    pipe.send(time.perf_counter() - started[-1])


def racing(location, barrier, results, method, *arguments, **options):
    with lekdb.Database(location) as db:
        barrier.wait()
        try:
            getattr(db, method)(*arguments, **options)
            results.put("done")
        except lekdb.LekdbError as error:
            results.put(str(error))
