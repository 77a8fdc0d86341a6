"""Bytes to text, saying what had to be assumed."""

import codecs
import re

from lekdb.model.errors import DataError, UsageError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ZERO_PATTERNS = {".000": "utf-32-le", "000.": "utf-32-be", ".0.0": "utf-16-le", "0.0.": "utf-16-be"}
_SAMPLE = 1_000_000
_OTHER_PAGES = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "koi8_r",
    "cp866",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]
_USUAL_IN_THE_WEST = set("áàâäãåçéèêëíîïñóôöõøúùûüßšžœæÁÀÂÇÉÑÓÖÚÜ°º±×½¼¾µ²·•…‘’“”–—€£©®\xa0")
# Windows shows the five bytes that its page leaves undefined as control characters.
_WINDOWS_1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_UNDECODED = re.compile("[\udc80-\udcff]")
_SETTLE = "If names look wrong, name the encoding with --encoding."


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise UsageError(
            f"--encoding {encoding!r} is not a known encoding. Usual ones are utf-8, utf-16, cp1252 "
            "(Windows), mac-roman and cp850 (DOS)."
        ) from None


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, told by a byte-order mark or by the zero bytes in Latin letters and digits."""
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    lanes = [content[lane:4000:4] for lane in range(4)]
    return _ZERO_PATTERNS.get("".join("0" if lane.count(0) * 2 > len(lane) else "." for lane in lanes))


def decode(name: str, content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text and its notes. A file's own mark outranks `encoding`, which serves a whole delivery."""
    marked_utf8 = content.startswith(codecs.BOM_UTF8)
    content = content.removeprefix(codecs.BOM_UTF8)
    if known := wide_encoding(content) or (None if marked_utf8 else encoding):
        return _decode_as(name, content, known), []
    text, assumed = guess(content, marked_utf8)
    if assumed is None:
        return text, []
    line = len(content[: _first_bad_byte(content) + 1].splitlines())
    ask_if_in_doubt(f"{name}, line {line}", content, text, assumed)
    return text, [f"Line {line} is not UTF-8, so the file was read as {assumed}. {_SETTLE}"]


def ask_if_in_doubt(where: str, content: bytes, text: str, assumed: str) -> None:
    if rival := _rival(content, text, assumed):
        seen = _lines_beyond_ascii(content).splitlines()[0][:60]
        guessed, other = (seen.decode(page, "replace") for page in (assumed, rival))
        raise DataError(
            f"{where}: which encoding is this? In {assumed} it reads {guessed!r}, and in {rival} {other!r}. Save it "
            "again as UTF-8, or name it with --encoding."
        )


def _rival(content: bytes, text: str, assumed: str) -> str | None:
    """Another code page to show, if the guess leaves holes, or puts signs within words where that one has letters."""
    if assumed not in ("Windows-1252", "mac-roman", "cp850"):
        return "cp1252" if "\ufffd" in text and not assumed.startswith("UTF-8") else None
    sample = _lines_beyond_ascii(content)
    within = b"".join(re.findall(rb"(?<=[A-Za-z])[\x80-\xff]+(?=[A-Za-z])", sample))
    guessed = within.decode(assumed, "replace")
    signs = [letter for letter in guessed if not letter.isalpha() and letter not in _USUAL_IN_THE_WEST]
    if len(signs) * 3 < max(len(within), 1):
        return None
    return next((page for page in ("cp1250", "cp850", "mac-roman") if within.decode(page, "replace").isalpha()), None)


def guess(content: bytes, marked_utf8: bool = False) -> tuple[str, str | None]:
    """The text, and what it was read as unless it is sound UTF-8."""
    try:
        return content.decode("utf-8"), None
    except UnicodeDecodeError:
        text = content.decode("utf-8", "surrogateescape")
    bad = len(text) - len(content.decode("utf-8", "ignore"))
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    # Western code pages almost never form a UTF-8 sequence by chance; Asian ones do.
    if marked_utf8 or good >= bad or (good and not _mostly_runs(content)):
        text = _UNDECODED.sub(lambda match: _WINDOWS_1252[ord(match[0]) - 0xDC00], text)
        return text, f"UTF-8 with {bad:,} byte(s) of Windows-1252"
    page = _guess_page(content)
    if page == "cp1252":
        return content.decode("latin-1").translate(_WINDOWS_1252), "Windows-1252"
    return content.decode(page, "replace"), page


def _first_bad_byte(content: bytes) -> int:
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        return error.start
    return len(content)


def _decode_as(name: str, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeError as error:
        before = content[: getattr(error, "start", 0)].decode(encoding, "ignore")
        raise DataError(
            f"{name}, line {len((before + '.').splitlines())}: this is not valid {encoding} text. "
            "The file is cut off or in another encoding. Save it again as CSV UTF-8, or correct --encoding."
        ) from None


def _lines_beyond_ascii(content: bytes) -> bytes:
    start = re.search(rb"[\x80-\xff]", content)
    first = content.rfind(b"\n", 0, start.start()) + 1 if start else 0
    lines = content[first : first + _SAMPLE].splitlines()
    return b"\n".join(line for line in lines[: -1 if len(content) > first + _SAMPLE else None] if not line.isascii())


def _mostly_runs(content: bytes) -> bool:
    """Whether bytes beyond ASCII make whole words, as in other scripts, rather than single accents."""
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", _lines_beyond_ascii(content))]
    return sum(run for run in runs if run > 3) * 2 > sum(runs)


def _guess_page(content: bytes) -> str:
    sample = _lines_beyond_ascii(content)
    if _mostly_runs(content):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=["cp1252", *_OTHER_PAGES]).best():
            return best.encoding
    # Statistical detection is unreliable on a few accents, so Windows-1252 stands unless it gives nonsense.
    accents = bytes(byte for byte in sample if byte > 127)

    def odd(page: str) -> int:
        return sum(letter not in _USUAL_IN_THE_WEST for letter in accents.decode(page, "replace"))

    if odd("cp1252") * 3 >= len(accents):
        return next((page for page in ("cp1252", "mac-roman", "cp850") if not odd(page)), "cp1252")
    return "cp1252"
