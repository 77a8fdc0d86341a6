"""Frames as nested documents: sites with their observations, findings with their cases."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd

from lekdb.model.collector import without_cycle_collector
from lekdb.model.documents import Observation
from lekdb.model.frames import CASE_TYPES, FINDING_TYPES, SITE_TYPES, as_dicts, typed
from lekdb.store.base import Doc
from lekdb.store.batch import Batch

# Keeps every document far below MongoDB's 16 MB.
_NESTED_PER_DOCUMENT = 2000
_DOCUMENTS_AT_ONCE = 1000


def _site_documents(delivery: str, sites: pd.DataFrame, records: pd.DataFrame) -> Iterator[Doc]:
    site = pd.Index(sites["source_id"]).get_indexer(records["source_id"])
    order = np.argsort(site, kind="stable")
    starts = np.searchsorted(site[order], np.arange(len(sites) + 1)).tolist()
    if starts[0]:
        raise ValueError("every record's site must be listed in `sites`")
    records = records[list(Observation.model_fields)].iloc[order]
    for first in range(0, len(sites), _DOCUMENTS_AT_ONCE):
        last = min(first + _DOCUMENTS_AT_ONCE, len(sites))
        observations = iter(as_dicts(records.iloc[starts[first] : starts[last]]))
        for number, document in enumerate(as_dicts(sites.iloc[first:last][list(SITE_TYPES)]), first):
            position = [document.pop("longitude"), document.pop("latitude")]
            document["location"] = None if None in position else {"type": "Point", "coordinates": position}
            own = list(islice(observations, starts[number + 1] - starts[number]))
            for start in range(0, max(len(own), 1), _NESTED_PER_DOCUMENT):
                yield {
                    "delivery": delivery,
                    **document,
                    "observations": own[start : start + _NESTED_PER_DOCUMENT],
                }


def write_sites(batch: Batch, delivery: str, sites: pd.DataFrame, records: pd.DataFrame) -> None:
    with without_cycle_collector():
        batch.write("sites", _site_documents(delivery, sites, records))


def _finding_documents(found: pd.DataFrame) -> Iterable[Doc]:
    about = ["kind", "severity", "title", "remedy"]
    # The whole cell stays in the stored table; a finding needs only enough to recognise it.
    found = found.assign(value=found["value"].str.slice(0, 200), message=found["message"].str.slice(0, 1000))
    cases = as_dicts(found[list(CASE_TYPES)])
    for values, rows in sorted(found.groupby(about).indices.items(), key=lambda kind: kind[1][0]):
        for start in range(0, len(rows), _NESTED_PER_DOCUMENT):
            some = [cases[row] for row in rows[start : start + _NESTED_PER_DOCUMENT]]
            yield dict(zip(about, values, strict=True)) | {"cases": some}


def write_findings(batch: Batch, found: pd.DataFrame) -> None:
    batch.write("findings", _finding_documents(found))


def read_findings(batch: Batch) -> pd.DataFrame:
    unweighed = {"peaks": 0, "statuses": 0}
    rows = [document | unweighed | case for document in batch.read("findings") for case in document["cases"]]
    return typed(pd.DataFrame(rows, columns=list(FINDING_TYPES), dtype=object), FINDING_TYPES)
