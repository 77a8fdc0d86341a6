"""The report on a delivery or a release."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.deliveries.verdict import LEADING, by_kind, verdict, without_positions
from lekdb.files.writers.atomic import replacing, write_text
from lekdb.files.writers.formats import write_csv
from lekdb.model.documents import Delivery, Effects, Release
from lekdb.model.frames import as_dicts
from lekdb.model.rules import RuleSet
from lekdb.model.vocabulary import STATUSES, STEPS, SYNTHETIC
from lekdb.report import figures
from lekdb.report.page import check_report_path, render

# The page stays small and printable; the CSV and JSON files hold every case.
CASES_SHOWN = 25
_NO_LEK = "not a lek"


@dataclass(frozen=True)
class ValidationReport:
    subject: Delivery | Release
    status: str
    """A delivery's standing in review, or whether a release is published."""
    deliveries: list[Delivery]
    findings: pd.DataFrame
    effects: Effects | None
    lines: list[str]
    """For a release, what each state keeps."""
    history: list[dict[str, str]]
    rules: RuleSet
    as_of: int
    counts: pd.DataFrame
    """Usable records: state, source_id, year and minutes_after_sunrise."""
    attrition: pd.DataFrame
    leks: pd.DataFrame
    leks_before: pd.DataFrame | None
    compared_with: str | None
    corrections: list[dict[str, Any]]

    def html(self, *, coordinates: bool = False) -> str:
        found = self.findings if coordinates else without_positions(self.findings)
        kinds = [
            about | {"cases": as_dicts(cases.head(CASES_SHOWN)), "files": cases["file"].nunique()}
            for about, cases in by_kind(found)
        ]
        steps = self.attrition.set_index(["state", "step"])
        states = list(self.attrition["state"].unique())
        return render(
            "validation.html",
            report=self,
            subject=self.subject,
            is_delivery=isinstance(self.subject, Delivery),
            synthetic=any(file.name.startswith(SYNTHETIC) for d in self.deliveries for file in d.files),
            verdict=verdict(found, self.effects, self.status in ("pending", "not stored", "rejected")),
            acknowledged=int(found["acknowledged"].sum()),
            leading=LEADING,
            kinds=kinds,
            coordinates=coordinates,
            steps=STEPS,
            left={
                state: dict(zip(STEPS, as_dicts(steps.loc[state].loc[list(STEPS)]), strict=True)) for state in states
            },
            statuses={status: int((self.leks["status"] == status).sum()) for status in STATUSES},
            changes=self._status_changes(),
            effort=figures.effort(self.counts),
            sunrise=figures.around_sunrise(self.counts["minutes_after_sunrise"], self.rules.sunrise),
            map=figures.status_map(self.leks) if coordinates else None,
        )

    def _status_changes(self) -> list[dict[str, Any]] | None:
        if self.leks_before is None:
            return None
        before, after = (leks.set_index("lek_id")["status"] for leks in (self.leks_before, self.leks))
        both = pd.DataFrame({"before": before, "after": after}).fillna(_NO_LEK)
        return [
            {"before": was, "after": now, "count": len(leks), "leks": list(leks.index[:8])}
            for (was, now), leks in both[both["before"] != both["after"]].groupby(["before", "after"])
        ]

    def write(self, path: Path, *, coordinates: bool = False) -> list[Path]:
        """The page, and beside it the findings as CSV and JSON."""
        check_report_path(path)
        found = self.findings if coordinates else without_positions(self.findings)
        as_csv, as_json = (path.with_suffix(f".findings.{ending}") for ending in ("csv", "json"))
        write_text(path, self.html(coordinates=coordinates))
        with replacing(as_csv) as scratch:
            write_csv(found, scratch)
        write_text(as_json, "[\n" + ",\n".join(map(json.dumps, as_dicts(found))) + "\n]\n")
        return [path, as_csv, as_json]
