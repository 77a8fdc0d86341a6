"""Findings summed up for a reviewer."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from lekdb.model.vocabulary import Severity

HIDDEN = "(hidden)"


class Verdict(NamedTuple):
    level: Severity
    headline: str
    advice: str


def verdict(found: pd.DataFrame, to_accept: bool = True) -> Verdict:
    errors, warnings = (int((found["severity"] == severity).sum()) for severity in ("error", "warning"))
    if len(losses := found.loc[found["kind"] == "history_lost", "message"]):
        return Verdict("error", "Do not accept as it is: much of the history is missing", " ".join(losses))
    if errors:
        advice = "Each says below what became of its cell or row. Mend them and send again, or accept as it is."
        return Verdict(
            "error", f"{errors:,} error{'s' * (errors > 1)} to look at" + " before accepting" * to_accept, advice
        )
    ready = "Fit to accept" if to_accept else "Ready to use"
    if warnings:
        advice = "Look over the warnings first."
        if unplaced := int((found["kind"] == "no_site").sum()):
            advice += f" Counted sites with no position ({unplaced:,}) are left out of a release unless it keeps them."
        return Verdict("warning", f"{ready}: no errors, {warnings:,} warning{'s' * (warnings > 1)}", advice)
    return Verdict("info", f"{ready}: no errors or warnings", "")


def by_kind(found: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each kind's severity, kind, title, remedy and count, with its cases; the gravest first."""
    about = ["severity", "kind", "title", "remedy"]
    for values, cases in found.groupby(about, sort=False):
        yield dict(zip(about, values, strict=True)) | {"count": len(cases)}, cases


def without_positions(found: pd.DataFrame) -> pd.DataFrame:
    """The findings, less the values that could tell where a lek is."""
    return found.assign(value=found["value"].mask(found["sensitive"] & found["value"].notna(), HIDDEN))
