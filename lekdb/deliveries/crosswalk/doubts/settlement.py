"""Looking for every doubt in turn, and settlement each by its answer, by good sense, or not at all."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from lekdb.deliveries.crosswalk.doubts import calendar, cells, clock, counts, overlap, rows
from lekdb.deliveries.crosswalk.doubts.doubt import Doubt, Option
from lekdb.deliveries.crosswalk.interpretation import Reading
from lekdb.files.cells import plain
from lekdb.model.adapter import Answer
from lekdb.model.documents import Choice, Question
from lekdb.model.errors import UsageError, place
from lekdb.model.frames import as_dicts, findings
from lekdb.model.vocabulary import AS_WRITTEN

_EXAMPLES = 4


@dataclass
class Settlement:
    reading: Reading
    open: list[Question] = field(default_factory=list)
    """Their peaks are not yet counted."""
    answers: dict[str, Answer] = field(default_factory=dict)
    """Those of the adapter that were used, in full."""
    raised: list[str] = field(default_factory=list)
    found: list[pd.DataFrame] = field(default_factory=list)

    def in_tables(self) -> None:
        """The doubts whose answers change how a table is read."""
        reading = self.reading
        self._settle(cells.doubts(reading))
        self._settle(calendar.ids_as_dates(reading))
        reading.follow(reading.adapter.rows)
        for search in (counts.sums_of_columns, counts.codes, calendar.swapped, calendar.years_of_tables, rows.doubts):
            self._settle(search(reading))
        for name, answer in reading.adapter.answers.items():
            if name not in self.raised:
                reading.follow(answer.rows)
        reading.add_up()

    def in_records(self) -> None:
        """Those that need the sites, and change only records."""
        for search in (
            counts.sums_of_rows,
            counts.filled_blanks,
            calendar.shifted_copies,
            clock.doubts,
            overlap.doubts,
        ):
            self._settle(search(self.reading))

    def _settle(self, doubts: Iterable[Doubt]) -> None:
        for doubt in doubts:
            name = _distinct(doubt.name, self.raised)
            self.raised.append(name)
            options: dict[str, Option] = {}
            for option in (*doubt.options, Option(AS_WRITTEN, doubt.as_written)):
                options[_distinct(option.name, options)] = option
            answer = self._answer(name, doubt, options)
            choice = answer.choice if answer else doubt.sensible
            if choice is None:
                choices = [Choice(name=n, meaning=o.meaning, peaks=0) for n, o in options.items()]
                examples = self._examples(doubt)
                self.open.append(
                    Question(name=name, kind=doubt.kind, seen=doubt.seen, examples=examples, choices=choices)
                )
                self.found.append(self._finding(doubt.kind, doubt, name, doubt.seen))
                continue
            option = options[choice]
            how = f"{'Answered' if answer else 'Read as'} {name}={choice}: {option.meaning}"
            self.found.append(self._finding("doubt_settled", doubt, name, f"{doubt.seen} {how}"))
            if answer:
                self.answers[name] = Answer(choice=choice, covers=list(doubt.covers), rows=option.rows)
            self.reading.follow(option.rows)
            option.apply()

    def _answer(self, name: str, doubt: Doubt, options: dict[str, Option]) -> Answer | None:
        answer = self.reading.adapter.answers.get(name)
        if answer and answer.covers is None and answer.choice not in options:
            raise UsageError(f"{answer.choice!r} is no answer to {name}. Choose from: {', '.join(options)}.")
        holds = (
            answer
            and answer.choice in options
            and (answer.covers is None or set(map(plain, doubt.covers)) <= set(map(plain, answer.covers)))
        )
        return answer if holds else None

    def _finding(self, kind: str, doubt: Doubt, name: str, message: str) -> pd.DataFrame:
        first = as_dicts(doubt.records[["table", "row"]].head(1))
        grid = self.reading.tables[first[0]["table"] if first else 0].grid
        row = first[0]["row"] if first else None
        return findings(
            kind, file=grid.file, sheet=grid.sheet, row=row, column=doubt.column, value=name, message=message
        )

    def _examples(self, doubt: Doubt) -> list[str]:
        lines = []
        for row in as_dicts(doubt.records.head(_EXAMPLES)):
            grid = self.reading.tables[row["table"]].grid
            facts = [row.get("source_id"), row.get("date") or row.get("year"), row.get("time")]
            facts += [None if row.get("males") is None else f"count {row['males']}"]
            facts += [f"{doubt.column} {row['value'][:40]!r}" if "value" in row else None]
            said = ", ".join(str(fact) for fact in facts if fact)
            lines.append(place(grid.file, grid.sheet, row["row"]) + f": {said}" * bool(said))
        return lines


def _distinct(name: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    return next(each for each in (name, *(f"{name}-{n}" for n in range(2, len(taken) + 3))) if each not in taken)
