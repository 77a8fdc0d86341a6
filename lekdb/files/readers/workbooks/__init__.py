"""Excel and OpenDocument workbooks."""

from lekdb.files.readers.workbooks.sheets import read_workbook, zipped_workbook_kind

__all__ = ["read_workbook", "zipped_workbook_kind"]
