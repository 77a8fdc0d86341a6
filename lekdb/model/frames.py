"""The frames that pass between layers: their columns, and the small tools that all layers need for them."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lekdb.model.kinds import KINDS, Kind
from lekdb.model.vocabulary import SEVERITIES

RECORD_TYPES: dict[str, str] = {
    "state": "str",
    "source_id": "str",
    "table": "Int64",
    "row": "Int64",
    "column": "str",
    "year": "Int64",
    "date": "datetime64[s]",
    "time": "str",
    "males": "Int64",
    "females": "Int64",
    "unknown_sex": "Int64",
    "method": "str",
    "reported_status": "str",
    "visit": "Int64",
    "fingerprint": "int64",
    "left_out": "str",
}

SITE_TYPES: dict[str, str] = {
    "state": "str",
    "source_id": "str",
    "name": "str",
    "main_site": "str",
    "longitude": "float64",
    "latitude": "float64",
    "source_x": "str",
    "source_y": "str",
    "source_crs": "str",
    "table": "Int64",
    "row": "Int64",
}

CASE_TYPES: dict[str, str] = {
    "state": "str",
    "source_id": "str",
    "year": "Int64",
    "file": "str",
    "sheet": "str",
    "row": "Int64",
    "column": "str",
    "value": "str",
    "message": "str",
    "sensitive": "bool",
    "peaks": "int64",
    "statuses": "int64",
    "mark": "str",
}

FINDING_TYPES: dict[str, str] = {
    "severity": "str",
    "kind": "str",
    "title": "str",
    **CASE_TYPES,
    "remedy": "str",
}


_dtype = cache(pd.api.types.pandas_dtype)


@cache
def _empty(dtype: str) -> Any:
    return pd.array([], dtype=dtype)


def typed(frame: pd.DataFrame, types: Mapping[str, str]) -> pd.DataFrame:
    """Exactly these columns, of these types; absent ones are all missing."""
    present, columns = dict(frame.items()), {}
    for name, dtype_name in types.items():
        dtype = _dtype(dtype_name)
        if name not in present:
            columns[name] = _empty(dtype_name).take(np.full(len(frame), -1), allow_fill=True)
        else:
            columns[name] = present[name] if present[name].dtype == dtype else present[name].astype(dtype)
    return pd.DataFrame(columns, index=frame.index, copy=False)


def as_dicts(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of plain Python values: None where missing, dates as ISO text."""
    columns = []
    for _, column in frame.items():
        if column.dtype == object:
            columns.append(column.where(column.notna(), None).tolist())
            continue
        codes, values = pd.factorize(column)
        plain = np.datetime_as_string(values.to_numpy(), "D") if column.dtype.kind == "M" else values
        columns.append(np.array([*plain.tolist(), None], dtype=object)[codes].tolist())
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def flags(condition: pd.Series) -> pd.Series:
    """A comparison as plain booleans: where a value is missing, the condition does not hold."""
    return condition.fillna(False).astype(bool)


def squeeze(ids: pd.Series) -> pd.Series:
    """Ids as they are matched: runs of spaces count as one."""
    codes, distinct = pd.factorize(ids, use_na_sentinel=False)
    return pd.Series(distinct.str.replace(r"\s+", " ", regex=True).take(codes), ids.index, name=ids.name)


def is_in(ids: pd.Series, others: pd.Series) -> np.ndarray:
    """`isin` for long columns of text, where pandas converts `others` one by one."""
    own, wanted = (pa.array(texts, pa.large_string()) for texts in (ids, others))
    return np.asarray(pc.is_in(own, wanted))


def site_keys(frame: pd.DataFrame) -> pd.Series:
    """`STATE:id`, which names a site among all states."""
    return frame["state"] + ":" + frame["source_id"]


def site_numbers(rows: pd.DataFrame, sites: pd.DataFrame) -> np.ndarray:
    """The position in `sites` of each row's site, or -1."""
    codes, keys = pd.factorize(site_keys(rows), use_na_sentinel=False)
    return pd.Index(site_keys(sites)).get_indexer(keys)[codes]


def findings(
    kind: str, cases: pd.DataFrame | None = None, *, described: Kind | None = None, **columns: Any
) -> pd.DataFrame:
    """One finding per row of `cases`, or a single one. `columns` give the message, value and the like."""
    cases = pd.DataFrame(index=[0]) if cases is None else cases
    if not len(cases):
        return NO_FINDINGS
    given = {name: column for name, column in cases.items() if name in CASE_TYPES}
    given |= {
        "sensitive": False,
        "peaks": 0,
        "statuses": 0,
        "kind": kind,
        **(described or KINDS[kind])._asdict(),
        **columns,
    }
    return typed(pd.DataFrame(given, index=cases.index), FINDING_TYPES)


NO_FINDINGS = typed(pd.DataFrame(), FINDING_TYPES)


def gathered(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Findings in one frame: the gravest first, then by kind and place."""
    if not (parts := [part for part in parts if len(part)]):
        return NO_FINDINGS.copy()
    found = pd.concat(parts, ignore_index=True)
    rank = found["severity"].map({severity: rank for rank, severity in enumerate(SEVERITIES)})
    order = found.assign(rank=rank).sort_values(["rank", "kind", "file", "sheet", "row"], kind="stable").index
    return found.loc[order].reset_index(drop=True)


def json_ready(value: Any) -> Any:
    """Nested values as JSON and BSON take them: plain numbers, text keys, and None for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [json_ready(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if value is pd.NA or (isinstance(value, float) and not np.isfinite(value)) else value
