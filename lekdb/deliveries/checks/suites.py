"""Running the team's Great Expectations suites on a delivery."""

import json
import os
import threading
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.deliveries.checks.expectations import adapted, clock_hours, in_form
from lekdb.deliveries.checks.library import load_library, where_loaded
from lekdb.files.settings import PathLike, read_settings
from lekdb.model.errors import UsageError
from lekdb.model.frames import findings, gathered
from lekdb.model.kinds import Kind
from lekdb.model.vocabulary import Severity
from lekdb.resources import shipped

_SEVERITY: dict[str, Severity] = {"critical": "error", "warning": "warning", "info": "info"}
_POSITION_COLUMNS = ("longitude", "latitude")
_SUITE_COLUMNS = {
    "observations": [
        *("state", "source_id", "year", "month", "day", "hour", "date", "time", "males", "females"),
        *("unknown_sex", "method", "reported_status", "visit"),
    ],
    "sites": ["state", "source_id", "name", "main_site", *_POSITION_COLUMNS],
}
_SHOWN_AS = {"hour": "time", "month": "date", "day": "date"}
_RESULT_FORMAT = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "return_unexpected_index_query": False,
}
# Great Expectations keeps one context for the whole process.
_ONE_AT_A_TIME = threading.Lock()


def suite_files(folder: PathLike | None = None) -> dict[str, Path]:
    """The suites to run: those in `folder` or `LEKDB_VALIDATION`, and the shipped one for any it lacks."""
    files = {name: shipped("validation") / f"{name}.json" for name in _SUITE_COLUMNS}
    if folder := folder or os.environ.get("LEKDB_VALIDATION"):
        own = {name: path for name in files if (path := Path(folder, f"{name}.json")).is_file()}
        if not own:
            raise UsageError(f"{folder} holds neither observations.json nor sites.json. Check the folder's name.")
        files |= own
    return files


def run_suites(records: pd.DataFrame, sites: pd.DataFrame, files: dict[str, Path]) -> pd.DataFrame:
    """Findings from the two suites. The frames also carry each row's file and sheet."""
    codes, times = pd.factorize(records["time"])
    hours = pd.Series([*map(clock_hours, times), None], dtype="float64")
    month, day = (getattr(records["date"].dt, part).astype("Int64") for part in ("month", "day"))
    records = records.assign(month=month, day=day, hour=hours.array[codes])
    return where_loaded(_run_both, {"observations": records, "sites": sites}, files)


def _run_both(frames: dict[str, pd.DataFrame], files: dict[str, Path]) -> pd.DataFrame:
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return gathered([found for name, frame in frames.items() for found in _run(name, files[name], frame)])


def _run(name: str, path: Path, frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    definition, columns = load_library(), _SUITE_COLUMNS[name]
    from great_expectations import ExpectationSuite
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

    by_form = defaultdict(list)
    try:
        # Built one by one: a suite given plain configurations drops the invalid ones with only a log line.
        for form, each in map(adapted, json.loads(read_settings(path))["expectations"]):
            by_form[form].append(ExpectationConfiguration(**each).to_domain_obj())
    except Exception as error:  # the library raises many unrelated classes for a mistyped suite
        raise UsageError(f"{path} is not a valid expectation suite: {error}. Mend it and try again.") from None
    for form, expectations in by_form.items() if len(frame) else ():
        tested = {getattr(expectation, "column", "") for expectation in expectations}
        batch = definition.get_batch({"dataframe": in_form(frame[columns], form, tested)})
        results = batch.validate(ExpectationSuite(name, expectations), result_format=_RESULT_FORMAT).results
        yield from (_findings(result, frame, path, columns) for result in results if not result.success)


def _findings(result: Any, frame: pd.DataFrame, path: Path, columns: list[str]) -> pd.DataFrame:
    config = result.expectation_config
    if not result.result and result.exception_info.get("raised_exception") is not False:
        causes = {
            str(info["exception_message"])
            for info in result.exception_info.values()
            if not isinstance(info, str | bool)
        }
        raise UsageError(f"{path}: {config.type} cannot run. {' '.join(causes)} The columns are {', '.join(columns)}.")
    column = config.kwargs.get("column") or config.kwargs.get("column_A")
    described = Kind(
        _SEVERITY[config.severity.value],
        config.description or f"{config.type.replace('_', ' ').capitalize()}: {column or 'the table'}",
        config.meta.get("remedy", "Check these against the field forms."),
    )
    kind, sensitive = str(config.meta.get("kind", config.type)), column in _POSITION_COLUMNS
    rows = result.result.get("unexpected_index_list")
    if not rows:
        observed = result.result.get("observed_value")
        # A blank column has no largest or mean value to be at fault.
        if "observed_value" in result.result and pd.isna([observed]).all() and column and frame[column].isna().all():
            return gathered([])
        text = None if observed is None else str(observed).removesuffix(".0").removesuffix("T00:00:00")
        return findings(kind, described=described, column=column, value=text, sensitive=sensitive)
    cases, shown = frame.loc[rows], _SHOWN_AS.get(column, column)
    value = cases[shown].astype("str") if shown else None
    own_column = cases["column"].fillna(shown) if shown == "males" else shown
    return findings(kind, cases, described=described, column=own_column, value=value, sensitive=sensitive)
