"""The user's field tables, and the blank forms for them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lekdb.analyses.ipm.field_tables import LAYOUTS, read_field_table
from lekdb.analyses.ipm.fieldwork import Fieldwork, check
from lekdb.analyses.ipm.method.field import Records
from lekdb.analyses.ipm.method.rates import RATES
from lekdb.analyses.ipm.options import Settings
from lekdb.analyses.ipm.study import Study
from lekdb.analyses.layouts import example_tables, on_disk
from lekdb.analyses.leknames import some
from lekdb.files.headers import matching
from lekdb.files.settings import PathLike
from lekdb.files.writers.atomic import replacing
from lekdb.files.writers.formats import write_csv
from lekdb.model.errors import DataError, UsageError, place
from lekdb.model.frames import as_dicts
from lekdb.report.page import counted

_LISTED = 20
_NEEDS = {"nests": "birds", "clutches": "nests", "broods": "nests"}


def read_fieldwork(files: Mapping[str, PathLike], study: Study, settings: Settings) -> Fieldwork:
    for name in files:
        if _NEEDS.get(name, name) not in files:
            raise UsageError(f"--{name} needs --{_NEEDS[name]} too, which gives each record its place and age.")
    tables = {name: read_field_table(path, name, study.notes) for name, path in files.items()}
    size = ["clutch_size", *LAYOUTS["clutches"]["clutch_size"].synonyms]
    if "clutches" not in files and "nests" in files and matching(tables["nests"].table.headers, size, loosely=True):
        tables["clutches"] = read_field_table(files["nests"], "clutches", study.notes)
    if "birds" in tables and "transmitter" not in tables["birds"].table:
        study.notes.cautions.append("The table of birds has no transmitter column, so all are taken as VHF.")
    fieldwork = check(tables, settings, range(study.years[0], study.years[-1] + 1))
    return replace(fieldwork, records=_in_subpopulations(fieldwork.records, study))


def example_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    return example_tables({name: frame[[c for c in LAYOUTS[name] if c in frame]] for name, frame in tables.items()})


def read_example(files: Mapping[str, bytes], study: Study, settings: Settings) -> Fieldwork:
    with on_disk(files) as paths:
        return read_fieldwork(paths, study, settings)


def _in_subpopulations(records: Records, study: Study) -> Records:
    """Spell each subpopulation as the groups do, whatever its capitals."""
    named = sorted({name for frame in records for name in frame["subpopulation"]})
    spelling = {name.casefold(): name for name in (*named, *study.subpopulations)}
    spelt = {name: spelling[name.casefold()] for name in named}
    if strange := sorted(set(spelt.values()) - set(study.subpopulations)):
        if len(strange) == len(set(spelt.values())):
            raise DataError(
                f"The birds are of {some(strange)}, but the counted leks are of {some(study.subpopulations)}. "
                "Use the same names in the table of birds and in --groups."
            )
        study.notes.cautions.append(
            f"The birds of {some(strange)} have no counted leks, and inform only what all subpopulations share. "
            "If that is a misspelling, correct it."
        )
    return Records(*(frame.assign(subpopulation=frame["subpopulation"].map(spelt)) for frame in records))


def refuse_impossible(found: pd.DataFrame, output: PathLike | None) -> None:
    errors = found[found["severity"] == "error"].sort_values(["file", "sheet", "row"], kind="stable")
    if errors.empty:
        return
    lines = [
        f"  {place(e['file'], e['sheet'], e['row'], e['column'])}, value {(e['value'] or '')[:60]!r}: {e['message']}"
        for e in as_dicts(errors.head(_LISTED if output is not None else len(errors)))
    ]
    if output is not None:
        with replacing(Path(output, "refused_records.csv")) as scratch:
            write_csv(found, scratch)
        lines.append(f"All findings are in {Path(output, 'refused_records.csv')}.")
    raise DataError(
        f"The field tables have {counted(len(errors), 'error')}, so nothing was fitted. Correct them, or leave those "
        "rows out with --skip-impossible.\n" + "\n".join(lines)
    )


def rates_without_data(sizes: pd.DataFrame, settings: Settings, study: Study) -> list[str]:
    """These must have the user's prior: none is ever fitted from a vague one."""
    lacking = sizes.index[sizes["total"] == 0].tolist()
    if unmet := [rate for rate in lacking if rate not in settings.priors.rates]:
        raise DataError(
            f"No usable field record in {study.years[0]}-{study.years[-1]} tells of "
            f"{', '.join(f'{RATES[rate].lower()} ({rate})' for rate in unmet)}. Give the records, or give each a prior "
            f"in --settings, under [priors.rates], as: {unmet[0]} = {{ median = ..., lower95 = ..., upper95 = ... }}"
        )
    if lacking:
        study.notes.cautions.append(f"No field data, so your priors and the counts alone give: {', '.join(lacking)}.")
    if one_age := sizes.index[(sizes["total"] > 0) & (sizes[["yearling", "adult"]] == 0).any(axis=1)].tolist():
        study.notes.cautions.append(f"Records of one age only, from which the other is inferred: {', '.join(one_age)}.")
    return lacking
