"""The separator of a text table, and how its quotes are read."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

# Stands between cells once they are split. Text is cleared of it beforehand.
BREAK = "\x00"

# In the order that settles a tie: the first are the least likely to be part of a cell.
_SEPARATORS = "\t;|,"
# Atomic groups, since before Python 3.11.5 a possessive `(...)*+` matches wrongly.
_INSIDE = r'(?>(?:[^"]++|"")*)'
_QUOTED = re.compile(rf'(?:^|(?<=[\t;|,])) *=?"{_INSIDE}"(?= *(?:[\t;|,\n]|$))', re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"(?:^|(?<=[\t;|])) *[-+]?[\d.]+,\d+ *(?=[\t;|]|$)")


@dataclass(frozen=True)
class Dialect:
    separator: str
    """`BREAK` for a file of one column."""
    width: int
    """The usual number of cells in a row."""
    spaced: bool
    """Whether a space usually follows the separator."""

    @cached_property
    def _escaped(self) -> str:
        return f"\\x{ord(self.separator):02x}"

    @cached_property
    def plain_line(self) -> str:
        """An RE2 pattern for lines that mean the same with their quotes taken out."""
        cell = f'(?: *"[^"{self._escaped}]*" *|[^"{self._escaped}]*)'
        return f"^{cell}(?:{self._escaped}{cell})*$"

    @cached_property
    def _cell(self) -> re.Pattern[str]:
        end = self._escaped
        return re.compile(f' *+=?"({_INSIDE})" *+{end}|([^{end}]*+){end}')

    @cached_property
    def _left_open(self) -> re.Pattern[str]:
        end = self._escaped
        return re.compile(f'(?>(?: *+=?"{_INSIDE}" *+{end}|(?! *")[^{end}]*+{end})*) *+"{_INSIDE}')

    def ends_inside_quotes(self, line: str) -> bool:
        return self._left_open.fullmatch(line) is not None

    def closes_quotes(self, line: str) -> bool:
        """Whether the quoted cell that starts the line ends at a separator or at the end of the line."""
        first = self._cell.match(line + self.separator)
        return first is not None and first[1] is not None

    def split(self, record: str) -> tuple[list[str], bool]:
        """The cells of a record, and whether its quotes leave no doubt about them."""
        pairs = self._cell.findall(record + self.separator)
        cells = [_unwrap(quoted.replace('""', '"')) if quoted else bare for quoted, bare in pairs]
        # A quote within a cell is only text: inches, or seconds of arc.
        doubtful = [bare for _, bare in pairs if '"' in bare and bare.lstrip(" ").startswith('"')]
        if not doubtful:
            return cells, True
        return cells, len(cells) == self.width and all(cell.count('"') % 2 == 0 for cell in doubtful)

    def swallows_rows(self, cells: list[str]) -> bool:
        """Whether a record of several lines is really several rows between two stray quotes."""
        inside = "".join(cell for cell in cells if "\n" in cell)
        hidden = inside.count(self.separator)
        punctuation = inside.count(self.separator + " ") + inside.count(self.separator + "\n")
        if self.spaced or self.separator == "\t":
            punctuation = 0
        return hidden > punctuation and (hidden >= self.width - 1 or len(cells) != self.width)


def _unwrap(cell: str) -> str:
    """`="007"` is how exports keep Excel from dropping leading zeros."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2 else cell


def sniff(sample: str, declared: str | None) -> Dialect:
    """Find the separator that splits the most lines the most evenly."""
    lines = [line for line in _QUOTED.sub("q", sample).split("\n") if line.strip()][:500]
    best, best_score = Dialect(declared or BREAK, 1, False), 0.0
    for separator in declared or _SEPARATORS:
        counts = [_count(line, separator, declared is None) for line in lines]
        tally = Counter(count for count in counts if count)
        if not tally:
            continue
        usual, agreeing = max(tally.items(), key=lambda item: (item[1], item[0]))
        present = tally.total()
        below = len(counts) - next(number for number, count in enumerate(counts) if count)
        # A list of names may have a comma here and there.
        if not (declared or counts[0] or usual > 1 or (present > 1 and present * 2 > below)):
            continue
        score = (present + agreeing) * usual**0.25 * (1.5 if separator == "\t" else 1)
        if score > best_score:
            spaced = sum(line.count(separator + " ") for line in lines) * 2 > sum(counts)
            best, best_score = Dialect(separator, usual + 1, spaced), score
    return best


def _count(line: str, separator: str, guessing: bool) -> int:
    if guessing and separator == "," and any(other in line.strip() for other in "\t;|"):
        line = _DECIMAL_COMMA.sub("", line)
    return line.count(separator)
