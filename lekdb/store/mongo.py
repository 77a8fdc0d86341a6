"""The shared store: MongoDB, with majority reads and writes."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import pymongo
from pymongo import errors

from lekdb.model.accounts import SERVICE_COLLECTIONS
from lekdb.model.documents import COLLECTIONS
from lekdb.model.errors import StoreError, UsageError
from lekdb.model.vocabulary import FORMAT_VERSION
from lekdb.store.base import Doc, Store, check_format, id_range, redacted, too_large

_FIRST_CONTACT_S = 4
# Long enough for a replica set to elect a new primary.
_FAILOVER_S = 40
_SILENCE_S = 300
_DOCUMENTS_PER_CALL = 500
_UNAUTHORIZED, _LOGIN_FAILED, _NAMESPACE_EXISTS = 13, 18, 48


class MongoStore(Store):
    def __init__(self, uri: str) -> None:
        self.name = redacted(uri)
        # The URI may set how long to wait, but not weaken what a write means.
        patience: dict[str, Any] = {
            "serverSelectionTimeoutMS": _FAILOVER_S * 1000,
            # By default the driver waits for ever, both for a majority and for a server that went silent.
            "wTimeoutMS": _FAILOVER_S * 1000,
            "socketTimeoutMS": _SILENCE_S * 1000,
        }
        patience = {name: value for name, value in patience.items() if name.lower() not in uri.lower()}
        try:
            with warnings.catch_warnings():
                # The driver only warns of a bad option, quoting it, and then ignores it.
                warnings.filterwarnings("error", category=UserWarning, module="pymongo")
                self._client: pymongo.MongoClient[Doc] = pymongo.MongoClient(
                    uri,
                    w="majority",
                    journal=True,
                    readConcernLevel="majority",
                    readPreference="primary",
                    connectTimeoutMS=_FIRST_CONTACT_S * 1000,
                    **patience,
                )
            self._db = self._client.get_default_database("lekdb")
        except (errors.PyMongoError, ValueError, UserWarning, OSError):
            # The driver's own message may quote the password.
            raise UsageError(
                f"The MongoDB URI for {self.name} cannot be used. Write it as "
                "mongodb://user:password@host:27017/lekdb, check the host and options, and "
                "percent-encode any @ : / ? in the password."
            ) from None
        try:
            with pymongo.timeout(_FIRST_CONTACT_S):
                formats = list(self.find("meta", "format"))
            for document in formats:
                check_format(document["format_version"], self.name)
        except StoreError:
            self.close()
            raise
        self._is_set_up = any(document["format_version"] == FORMAT_VERSION for document in formats)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except errors.DocumentTooLarge:
            raise too_large() from None
        except errors.ConnectionFailure:
            raise StoreError(
                f"The MongoDB server at {self.name} cannot be reached. Check the host and port, that the "
                "server is running, and your network or VPN."
            ) from None
        except errors.PyMongoError as error:
            if getattr(error, "code", None) in (_UNAUTHORIZED, _LOGIN_FAILED):
                remedy = "Check the user name, password and authSource, and that the user has readWrite and dbAdmin."
                raise StoreError(f"MongoDB at {self.name} refused access. {remedy}") from None
            details = getattr(error, "details", None) or {}
            cause = (details.get("writeErrors") or [details])[0].get("codeName", type(error).__name__)
            raise StoreError(f"MongoDB at {self.name} failed ({cause}). See the server's log, then retry.") from None

    def _set_up(self) -> None:
        """Make the collections, or give those of an earlier format today's schemas, which only add fields."""
        if self._is_set_up:
            return
        for name, model in (COLLECTIONS | SERVICE_COLLECTIONS).items():
            schema = model.model_json_schema()
            validator = {"$jsonSchema": _in_mongo_dialect(schema, schema.get("$defs", {}))}
            try:
                self._db.create_collection(name, validator=validator, check_exists=False)
            except errors.OperationFailure as error:
                if error.code != _NAMESPACE_EXISTS:
                    raise
                self._db.command("collMod", name, validator=validator)
        self._db["sites"].create_index([("location", pymongo.GEOSPHERE)])
        self._db["sites"].create_index(["delivery", "source_id"])
        with suppress(errors.DuplicateKeyError):
            self._db["meta"].update_one({"_id": "format"}, {"$max": {"format_version": FORMAT_VERSION}}, upsert=True)
        self._is_set_up = True

    def insert(self, collection: str, documents: Iterable[Doc]) -> None:
        remaining = iter(documents)
        with self._translated():
            while some := list(islice(remaining, _DOCUMENTS_PER_CALL)):
                self._set_up()
                self._db[collection].insert_many(some)

    def claim(self, collection: str, document: Doc) -> bool:
        with self._translated():
            self._set_up()
            try:
                self._db[collection].insert_one(document)
            except errors.DuplicateKeyError:
                return False
            return True

    def swap(self, collection: str, document: Doc, revision: int) -> bool:
        with self._translated():
            self._set_up()
            as_read = {"_id": {"$eq": document["_id"]}, "revision": revision}
            return self._db[collection].replace_one(as_read, document).matched_count == 1

    def get(self, collection: str, name: str) -> Doc | None:
        with self._translated():
            return self._db[collection].find_one({"_id": {"$eq": name}})

    def find(self, collection: str, prefix: str = "") -> Iterator[Doc]:
        with self._translated(), self._db[collection].find(_starting(prefix)).sort("_id") as cursor:
            yield from cursor

    def ids(self, collection: str) -> list[str]:
        with self._translated():
            return [document["_id"] for document in self._db[collection].find({}, ["_id"]).sort("_id")]

    def collections(self) -> list[str]:
        with self._translated():
            names = (name for name in self._db.list_collection_names() if not name.startswith("system."))
            return sorted(name for name in names if self._db[name].find_one({}, ["_id"]))

    def delete(self, collection: str, prefix: str) -> None:
        with self._translated():
            self._db[collection].delete_many(_starting(prefix))

    def close(self) -> None:
        self._client.close()


def _starting(prefix: str) -> Doc:
    low, high = id_range(prefix)
    return {"_id": {"$gte": low, "$lt": high}}


_BSON_TYPES = {"integer": ["int", "long"], "number": ["number"], "boolean": ["bool"]}


def _in_mongo_dialect(schema: Doc, definitions: Doc) -> Doc:
    """A JSON Schema as MongoDB takes it: no references, and BSON's types.

    Only types, required fields and bounds are kept. Lists of allowed words and fields are left to the models,
    so that a later version can add one without altering the collections.
    """
    if "$ref" in schema:
        return _in_mongo_dialect(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    result: dict[str, Any] = {key: schema[key] for key in ("required", "minimum", "maximum") if key in schema}
    if "type" in schema:
        result["bsonType"] = _BSON_TYPES.get(schema["type"], [schema["type"]])
    # Keywords bind only values of their own type, so alternatives fold into one schema, which checks faster.
    for option in schema.get("anyOf", []):
        converted = _in_mongo_dialect(option, definitions)
        result |= converted | {"bsonType": result.get("bsonType", []) + converted["bsonType"]}
    if "items" in schema:
        result["items"] = _in_mongo_dialect(schema["items"], definitions)
    if "properties" in schema:
        result["properties"] = {
            name: _in_mongo_dialect(field, definitions) for name, field in schema["properties"].items()
        }
    return result
