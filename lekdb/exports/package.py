"""An export: the data file, and beside it a Frictionless data package that says what it is."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.files.writers.atomic import replacing
from lekdb.files.writers.formats import format_of
from lekdb.files.writers.guard import checksum, spare
from lekdb.model.columns import meaning
from lekdb.model.documents import Delivery, Release
from lekdb.model.vocabulary import DATASETS

_TYPES = {"i": "integer", "f": "number", "b": "boolean", "M": "date"}
_CSV_NOTE = " Text that starts with = + - or @ has an apostrophe put before it, so that no spreadsheet runs it."


@dataclass(frozen=True)
class Exported:
    """What `Database.export` wrote."""

    dataset: str
    release: str | None
    path: Path
    descriptor: Path
    rows: int
    leks: int | None
    cautions: Sequence[str] = ()


def field_type(dtype: Any) -> str:
    return _TYPES.get(dtype.kind, "string")


def provenance(release: Release | None, deliveries: Sequence[Delivery]) -> dict[str, Any]:
    """What a result was made from. It holds no time of writing, so that it is the same at each export."""
    facts = release.model_dump(include={"as_of", "rules", "extra_methods", "corrections"}) if release else {}
    return {
        "species": deliveries[0].species,
        "release": release.name if release else None,
        **facts,
        "deliveries": [{"id": d.id, "files": [file.model_dump() for file in d.files]} for d in deliveries],
    }


def write_package(
    dataset: str,
    frame: pd.DataFrame,
    path: Path,
    release: Release | None,
    deliveries: Sequence[Delivery],
    filters: dict[str, Any],
) -> Exported:
    kind, ending = format_of(path), path.suffix.lower().lstrip(".")
    sent = {file.sha256 for d in deliveries for file in d.files if path.is_file() and file.size == path.stat().st_size}
    spare([path], sent, "{} is one of the delivered files, and would be overwritten. Choose another name.")
    is_wide = "year" not in frame and dataset != "leks"
    fields = [
        {
            "name": name,
            "type": field_type(column.dtype),
            "description": meaning(dataset, str(name)),
        }
        for name, column in frame.items()
    ]
    resource: dict[str, Any] = {
        "name": dataset,
        # Frictionless reads no GIS layer as a table, so there the schema only documents the columns.
        "type": "file" if kind.is_layer else "table",
        "path": path.name,
        "format": ending,
        "mediatype": kind.mediatype,
        "description": f"One row is {'a lek' if is_wide else DATASETS[dataset]}.{_CSV_NOTE if ending == 'csv' else ''}",
        **({"encoding": "utf-8", "dialect": {"csv": {"delimiter": ","}}} if ending == "csv" else {}),
        "schema": {"fields": fields, "missingValues": [""]},
    }
    about = {
        "name": f"lekdb-{dataset}",
        "title": f"lekdb {dataset} dataset" + (f", release {release.name}" if release else ""),
        "lekdb": {"dataset": dataset, "shape": "wide" if is_wide else "long", "filters": filters}
        | provenance(release, deliveries),
        "resources": [resource],
    }
    descriptor = path.with_name(f"{path.name}.datapackage.json")
    # The data file is moved into place first: if it is locked, the old descriptor still describes it.
    with replacing(descriptor) as description, replacing(path) as data:
        kind.write(frame, data, about)
        resource |= {"bytes": data.stat().st_size, "hash": f"sha256:{checksum(data)}"}
        description.write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8", newline="\n")
    leks = int(frame["lek_id"].nunique()) if "lek_id" in frame else None
    return Exported(dataset, release.name if release else None, path, descriptor, len(frame), leks)
