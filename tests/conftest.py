import itertools
import os
from collections import Counter

import pytest

import lekdb
from lekdb.model.collector import collect_seldom
from tests.mongod import Mongod

_numbers = itertools.count()
# Each core has a test process of its own, so the linear algebra's threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
collect_seldom()


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """No test may see the developer's store or settings."""
    for name in [name for name in os.environ if name.startswith("LEKDB_") and name != "LEKDB_MONGOD"]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def mongod(tmp_path_factory):
    with Mongod(tmp_path_factory.mktemp("mongod")) as server:
        yield server


@pytest.fixture
def mongo_uri(mongod):
    name = f"test{next(_numbers)}"
    yield f"mongodb://127.0.0.1:{mongod.port}/{name}"
    mongod.client.drop_database(name)


@pytest.fixture(params=["sqlite", "mongo"])
def location(request, tmp_path):
    """An empty store of each kind."""
    return request.getfixturevalue("mongo_uri") if request.param == "mongo" else str(tmp_path / "store.sqlite")


@pytest.fixture
def db(tmp_path):
    """An empty embedded store, which is also the command line's default in this test's folder."""
    with lekdb.Database(tmp_path / "lekdb.sqlite") as database:
        yield database


@pytest.fixture
def any_db(location):
    with lekdb.Database(location) as database:
        yield database


def pytest_addoption(parser):
    parser.addoption("--rounds", type=int, default=1, help="how many times to repeat each fault in tests/faults")
    parser.addoption("--slow", action="store_true", help="also run the tests and cases that CI leaves out")


def pytest_collection_modifyitems(config, items):
    """CI has 20 minutes on 2 cores, so some tests wait for --slow. A test that hangs must fail, not stall the run."""
    limit = pytest.mark.timeout((1800 if config.getoption("--slow") else 300) * config.getoption("--rounds"))
    met, later = Counter(), set()
    for item in items:
        item.add_marker(limit)
        sampled = item.get_closest_marker("sampled")
        if item.get_closest_marker("slow") or (sampled and met[item.function] % sampled.args[0]):
            later.add(item)
        met[item.function] += 1
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=list(later))
        items[:] = [item for item in items if item not in later]
