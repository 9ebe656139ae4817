"""Spreadsheets (xlsx, xls, xlsb, ods) to rows of cells."""

from io import BytesIO
from pathlib import Path

import numpy as np
import pyarrow as pa

from fcbm.errors import InputError
from fcbm.io.tables.delimited import ROWS, Rows
from fcbm.io.tables.frames import as_text
from fcbm.io.tables.packed import check_archive
from fcbm.io.tables.text import read_bytes

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(path: Path) -> bool:
    return path.is_file() and read_bytes(path, 4) in _SIGNATURES


class Workbook:
    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

        self.path, content = path, read_bytes(path)
        check_archive(content, path)
        try:
            self._book = CalamineWorkbook.from_filelike(BytesIO(content))
            self.sheets = [
                sheet.name
                for sheet in self._book.sheets_metadata
                if sheet.visible == SheetVisibleEnum.Visible
                and self._book.get_sheet_by_name(sheet.name).height
            ]
        except CalamineError as error:
            raise InputError(
                f"{path} cannot be read as a spreadsheet ({error}). If it is a zip archive, "
                "unpack it; otherwise save it again as xlsx or CSV, with no password."
            ) from None
        if not self.sheets:
            raise InputError(f"{path} is empty: no sheet holds anything. Check that it is whole.")

    def tables(self) -> list[str]:
        """The sheets that hold figures, as against a cover or notes; all, if none does."""
        if len(self.sheets) == 1:
            return self.sheets
        return [name for name in self.sheets if self._has_figures(name)] or self.sheets

    def _has_figures(self, sheet: str) -> bool:
        rows = self._book.get_sheet_by_name(sheet).to_python(nrows=200)
        return sum(sum(cell != "" for cell in row) > 1 for row in rows) > 1

    def rows(self, sheet: str) -> Rows:
        found = self._book.get_sheet_by_name(sheet)
        values = found.to_python()
        first_line = (found.start or (0, 0))[0] + 1
        cells = pa.array([[as_text(value) for value in row] for row in values], ROWS)
        # True fractions are spelled with a point here, as in a comma-separated file.
        fractions = any(isinstance(v, float) and v % 1 for row in values for v in row)
        return Rows(cells, np.arange(len(values)) + first_line, "," if fractions else None)
