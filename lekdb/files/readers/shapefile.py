"""Shapefiles and lone dBASE tables: their parts checked against each other, and their encoding."""

import codecs
import re
import struct
from pathlib import PurePosixPath

from lekdb.files.readers.encodings import ask_if_in_doubt, guess
from lekdb.files.readers.formats import NotATableError, is_dbf
from lekdb.files.readers.gis import damaged, read_layer, scratch_copy
from lekdb.files.readers.grid import Reading, SourceFile
from lekdb.files.readers.layers import Field
from lekdb.model.errors import DataError

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

# Language bytes of a dBASE header that programs write whatever the text is: none, and two for "ANSI".
_NO_LANGUAGE = (0x00, 0x03, 0x57)


def read_shapefile(parts: dict[str, SourceFile], encoding: str | None) -> Reading:
    """`parts` are by suffix, in lower case."""
    main = parts.get(".shp") or parts.get(".dbf") or next(iter(parts.values()))
    stem = PurePosixPath(main.name).stem
    if not parts.keys() & {".shp", ".shx", ".dbf"}:
        raise NotATableError(f"a part of a shapefile without its {stem}.shp")
    needed = (".shp", ".shx", ".dbf") if parts.keys() & {".shp", ".shx"} else ()
    if missing := [stem + ending for ending in needed if ending not in parts]:
        raise DataError(
            f"{main.name} is one part of a shapefile, and came without {' and '.join(missing)}. Keep the "
            ".shp, .shx, .dbf and .prj files together and give the .shp, or a zip of them all."
        )
    _check_whole(parts)

    declared = _declared_encoding(parts[".cpg"]) if ".cpg" in parts else None
    left_to_gdal = not (declared or encoding) and parts[".dbf"].content[29] not in _NO_LANGUAGE
    copies = {f"layer{ending}": part.content for ending, part in parts.items() if ending != ".cpg"}
    if ".prj" in parts:
        # pyogrio fails on a name within it that is not UTF-8.
        copies["layer.prj"] = parts[".prj"].content.decode("utf-8-sig", "ignore").encode("utf-8")
    with scratch_copy(main.name, copies) as folder:
        path = folder / ("layer.shp" if needed else "layer.dbf")
        # Latin-1 hands over every byte unchanged, to be decoded like any other text.
        layer = read_layer(main.name, path, "ESRI Shapefile", "layer", None if left_to_gdal else "ISO-8859-1")
        if not left_to_gdal:
            layer.fields, notes = _recode(main.name, layer.fields, declared or encoding)
            layer.notes += notes
        grid = layer.to_grid(main.name, stem)
    if needed and grid.crs is None:
        grid.notes.append(f"{stem}.prj is missing or empty, so the coordinate system is not known.")
    return Reading([grid])


def _check_whole(parts: dict[str, SourceFile]) -> None:
    """GDAL reads a part that is cut off, or from another shapefile, as far as it goes."""
    table = parts[".dbf"]
    if not is_dbf(table.content):
        raise damaged(table.name, "it is not a dBASE table")
    records, header, record = struct.unpack_from("<IHH", table.content, 4)
    if len(table.content) < header + records * record:
        raise damaged(table.name, "it is cut off")
    if ".shp" not in parts:
        return
    for part in (parts[".shp"], parts[".shx"]):
        if not part.content.startswith(b"\x00\x00\x27\x0a"):
            raise damaged(part.name, "it is not part of a shapefile")
        if len(part.content) < max(100, 2 * int.from_bytes(part.content[24:28], "big")):
            raise damaged(part.name, "it is cut off")
    shapes = (2 * int.from_bytes(parts[".shx"].content[24:28], "big") - 100) // 8
    if shapes != records:
        raise damaged(parts[".shp"].name, f"it has {shapes:,} shapes but {records:,} records")


def _declared_encoding(cpg: SourceFile) -> str | None:
    label = cpg.content.decode("ascii", "ignore").strip()
    if number := re.fullmatch(r"(?:ANSI|OEM)? ?(\d+)", label, re.IGNORECASE):
        label = f"iso8859-{label[4:]}" if label.startswith("8859") else f"cp{number[1]}"
    try:
        "a".encode(label)
    except (LookupError, ValueError):
        return None
    return codecs.lookup(label).name


def _recode(name: str, fields: list[Field], encoding: str | None) -> tuple[list[Field], list[str]]:
    raw = sorted({text for field, values in fields for text in (field, *values) if not text.isascii()})
    # dBASE text ends at a zero byte, so none holds one.
    content = "\x00".join(raw).encode("latin-1")
    notes = []
    if encoding and codecs.lookup(encoding).name != "utf-8":
        try:
            decoded = content.decode(encoding)
        except UnicodeError:
            raise DataError(f"{name} is not in {encoding}. Correct its .cpg file or --encoding.") from None
    else:
        decoded, assumed = guess(content)
        if assumed:
            ask_if_in_doubt(name, content.replace(b"\0", b"\n"), decoded, assumed)
            notes.append(
                f"The text is not UTF-8 and was read as {assumed}. If names look wrong, name the "
                "encoding in a .cpg file or, where there is none, with --encoding."
            )
    right = dict(zip(raw, decoded.split("\x00") if raw else [], strict=True))
    return [(right.get(field, field), [right.get(text, text) for text in values]) for field, values in fields], notes
