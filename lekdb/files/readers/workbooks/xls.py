"""Survey of xls sheets, through xlrd."""

import io

from lekdb.files.readers.workbooks.survey import ERROR_CODES, Survey, check_extent, padding
from lekdb.model.errors import place


def survey_xls(name: str, content: bytes) -> dict[str, Survey]:
    import xlrd

    _check_chains(content)
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    formats = {key: padding(form.format_str or "") for key, form in book.format_map.items()}
    digits = {style.xf_index: formats.get(style.format_key, 0) for style in book.xf_list}
    surveys = {}
    for sheet in book.sheets():
        check_extent(place(name, sheet.name), sheet.nrows, sheet.ncols)
        survey = surveys[sheet.name] = Survey()
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    survey.texts[row, column] = ERROR_CODES.get(sheet.cell_value(row, column), "#N/A")
                elif kind == xlrd.XL_CELL_NUMBER and (width := digits.get(sheet.cell_xf_index(row, column))):
                    survey.padded[row, column] = width
    return surveys


def _check_chains(content: bytes) -> None:
    """In a damaged small file, xlrd follows a loop of sectors until the memory is full."""
    from xlrd.compdoc import CompDoc

    document = CompDoc(content, logfile=io.StringIO())
    for stream in document.dirlist:
        if stream.name.lower() in ("workbook", "book") and stream.tot_size < document.min_size_std_stream:
            sector, seen = stream.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError("its sectors form a loop")
                seen.add(sector)
                sector = document.SSAT[sector]
