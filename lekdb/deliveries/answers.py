"""A delivery's questions: what hangs on each answer, and keeping the answers for next year."""

import re
import tomllib
from collections.abc import Callable, Mapping

import pandas as pd
import tomli_w

from lekdb.deliveries.consequences import Preview, effects_of, peaks_differing
from lekdb.deliveries.crosswalk.engine import Crosswalked
from lekdb.deliveries.holdings import traced
from lekdb.model.adapter import Adapter, Answer
from lekdb.model.documents import Question
from lekdb.model.frames import findings, gathered
from lekdb.model.vocabulary import AS_WRITTEN
from lekdb.standard.pipeline import Standard
from lekdb.store.journal import Ledger

_SECTIONS = re.compile(r"^\[answers[.\]].*\n?(?:(?!\[).*\n?)*", re.M)


def remembered(ledger: Ledger, species: str, state: str | None) -> dict[str, Answer]:
    events = ledger.events("answer", species, state)
    return {name: Answer(**answer) for event in events for name, answer in event.details.items()}


def with_answers(adapter: Adapter, earlier: Mapping[str, Answer], given: Mapping[str, str]) -> Adapter:
    """Answers given now outrank the adapter's, and those outrank other choices that the store remembers."""
    own = {name: a for name, a in adapter.answers.items() if name not in earlier or earlier[name].choice != a.choice}
    return adapter.model_copy(update={"answers": {**earlier, **own, **{n: Answer(choice=c) for n, c in given.items()}}})


def in_adapter(toml: str, answers: Mapping[str, Answer]) -> str:
    """The adapter's text with these as its answers. Its comments stay, unless it has answers in another form."""
    if not answers:
        return toml
    values = {"answers": {name: answer.model_dump(exclude_defaults=True) for name, answer in answers.items()}}
    rest = _SECTIONS.sub("", toml).rstrip()
    if "answers" in tomllib.loads(rest):
        return tomli_w.dumps(tomllib.loads(toml) | values)
    return f"{rest}\n\n{tomli_w.dumps(values)}"


def weighed_questions(
    read: Crosswalked, preview: Preview, read_with: Callable[[str, str], Crosswalked]
) -> tuple[list[Question], pd.DataFrame]:
    """The questions on which a peak hangs, and the findings with the others as notes."""

    def numbers(reading: Crosswalked, every_site: bool = True) -> Standard:
        holdings = traced("", reading.tables, reading.sites, reading.records)
        return preview.after(holdings, every_site=every_site)[0]

    questions, found = [], read.findings
    as_written = numbers(read) if read.questions else None
    for question in read.questions:
        assert as_written is not None
        choices = [
            choice.model_copy(
                update={"peaks": peaks_differing(as_written, numbers(read_with(question.name, choice.name)))}
            )
            if choice.name != AS_WRITTEN
            else choice
            for choice in question.choices
        ]
        peaks = max(choice.peaks for choice in choices)
        own = (found["severity"] == "question") & (found["value"] == question.name)
        is_past = question.kind == "held_years_changed"
        if peaks and not (is_past and not effects_of(preview.before, numbers(read, False)).peaks_changed):
            questions.append(question.model_copy(update={"choices": choices}))
            found = found.assign(peaks=found["peaks"].mask(own, peaks))
        else:
            message = f"{question.seen} No {'past ' * is_past}peak hangs on it, so the rows are read as written."
            found = gathered([found[~own], findings("doubt_settled", found[own], message=message)])
    return questions, found
