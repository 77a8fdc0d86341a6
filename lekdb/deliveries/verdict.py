"""Findings summed up for a reviewer, by what hangs on them."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import pandas as pd

from lekdb.model.documents import Effects, Question
from lekdb.model.vocabulary import AS_WRITTEN, SEVERITIES, Severity

HIDDEN = "(hidden)"
LEADING = 5
"""How many kinds of finding a summary leads with."""


class Verdict(NamedTuple):
    level: Severity
    headline: str
    advice: str
    standing: Literal["ready", "look first", "stopped"]
    effects: str
    """What it does to the numbers, in words."""


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def effects_in_words(effects: Effects | None) -> str:
    if effects is None:
        return ""
    lost = f"{effects.lek_years_lost:,} lost, " * bool(effects.lek_years_lost)
    return (
        f"{counted(effects.lek_years_added, 'lek-year')} added, {lost}{counted(effects.peaks_changed, 'past peak')} "
        f"changed, {counted(effects.statuses_changed, 'status', 'statuses')} changed."
    )


def _fresh(found: pd.DataFrame) -> pd.DataFrame:
    return found[~found["acknowledged"]] if "acknowledged" in found else found


def verdict(found: pd.DataFrame, effects: Effects | None, to_accept: bool = True) -> Verdict:
    """Without `effects` the findings were never weighed, so that any warning may matter."""
    numbers, fresh = effects_in_words(effects), _fresh(found)
    if questions := int((found["severity"] == "question").sum()):
        headline = f"Stopped: {counted(questions, 'question')} to answer"
        return Verdict("error", headline, "It cannot be accepted until each is answered.", "stopped", numbers)
    if len(losses := found.loc[found["kind"] == "history_lost", "message"]) and to_accept:
        return Verdict("error", "Stopped: much of the history is missing", " ".join(losses), "stopped", numbers)
    errors, warnings = (fresh[fresh["severity"] == severity] for severity in ("error", "warning"))
    # A warning about a whole table or state has no peaks of its own.
    weighty = (warnings["peaks"] + warnings["statuses"] > 0) | warnings["source_id"].isna() & warnings["row"].isna()
    weighty |= effects is None
    far = int((found["kind"] == "far_outside_state").sum())
    rewrites = effects is not None and effects.peaks_changed + effects.lek_years_lost > 0
    reasons = [
        *[f"{counted(far, 'site')} far outside the state"] * bool(far),
        *[counted(other := int((errors["kind"] != "far_outside_state").sum()), "error")] * bool(other),
        *[f"{counted(int(weighty.sum()), 'warning')} that can change a number"] * bool(weighty.any()),
        *["past peaks change"] * rewrites,
    ]
    if reasons:
        advice = "Mend what is wrong and send the files again, or accept them as they are." * to_accept
        if unplaced := int((fresh["kind"] == "no_site").sum()):
            advice += f" Counted sites with no position ({unplaced:,}) are left out of a release unless it keeps them."
        level: Severity = "error" if far or other else "warning"
        return Verdict(level, f"Look first: {', '.join(reasons)}", advice.strip(), "look first", numbers)
    what = "no warning changes a peak or a status" if len(warnings) else "no errors or warnings"
    what = what.replace("no ", "no new ") if len(fresh) < len(found) else what
    return Verdict("info", f"Ready to {'accept' if to_accept else 'use'}: {what}", "", "ready", numbers)


def commands(delivery: str, questions: list[Question], ending: str = "") -> list[str]:
    """Each question with its rows, and the command for each answer. With no `delivery`, the flag for `ingest`."""
    lines = []
    for number, question in enumerate(questions, 1):
        lines += [
            f"Question {number} of {len(questions)}: {question.seen}",
            *(f"    {row}" for row in question.examples),
        ]
        for choice in question.choices:
            answer = f"{question.name}={choice.name}"
            changes = "" if choice.name == AS_WRITTEN else f" (changes {counted(choice.peaks, 'peak')})"
            lines += [
                f"  {choice.meaning}{changes}",
                f"      lekdb answer {delivery} {answer}{ending}" if delivery else f"      --answer {answer}",
            ]
        lines.append("")
    return lines


def by_kind(found: pd.DataFrame) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Each kind that is not acknowledged, with its cases: what stops first, then by the peaks and statuses at stake."""
    about = ["severity", "kind", "title", "remedy"]
    kinds = [
        (
            dict(zip(about, values, strict=True))
            | {"count": len(cases), "peaks": int(cases["peaks"].sum()), "statuses": int(cases["statuses"].sum())},
            cases.sort_values(["statuses", "peaks"], ascending=False, kind="stable"),
        )
        for values, cases in _fresh(found).groupby(about, sort=False)
    ]

    def rank(kind: dict[str, Any]) -> tuple[object, ...]:
        stops = kind["severity"] == "question" or kind["kind"] in ("history_lost", "state_lost", "far_outside_state")
        return not stops, -kind["peaks"] - kind["statuses"], SEVERITIES.index(kind["severity"])

    return iter(sorted(kinds, key=lambda pair: rank(pair[0])))


def without_positions(found: pd.DataFrame) -> pd.DataFrame:
    """The findings, less the values that could tell where a lek is."""
    return found.assign(value=found["value"].mask(found["sensitive"] & found["value"].notna(), HIDDEN))
