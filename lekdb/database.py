"""The Python API. The command line and the web service are thin shells over it."""

from lekdb.api.accounts import Accounts
from lekdb.api.analyses import Analyses
from lekdb.api.deliveries import Deliveries
from lekdb.api.exports import Exports
from lekdb.api.releases import Releases
from lekdb.api.review import Review
from lekdb.api.storage import Storage


class Database(Deliveries, Review, Releases, Exports, Storage, Analyses, Accounts):
    """A lekdb store: a SQLite path or a MongoDB URI; by default `LEKDB_URL`, else `./lekdb.sqlite`.

    Nothing is created until the first write. `progress` is told what long work is doing and how far it is.
    Wherever a method takes `by` and `reason`, they go into the audit log; `by` defaults to the login name.
    """
