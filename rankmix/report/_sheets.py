"""Write tables for spreadsheets, in which a user's text must stay text."""

import re
from pathlib import Path
from typing import Any

from rankmix._utils.optional import import_extra

MAX_SHEET_ROWS = 1_048_575
# What a spreadsheet takes for the start of a formula, unless the cell is a number.
_STARTS = "=+@\uff1d\uff0b\uff0d\uff20-"
_FORMULA = re.compile(
    rf"^(?![+-]?[0-9.]+$)(?=\s*[{_STARTS}]|[\t\r])"
    # Where the delimiter is another than the comma, a cell also starts after these.
    rf'|(?<=[;\t\r\n])(?=[ "]*[{_STARTS}])'
)
# A spreadsheet keeps 15 digits of a number.
_MAX_NUMBER = 10**15
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def check_sheet_size(n_rows: int) -> None:
    if n_rows > MAX_SHEET_ROWS:
        raise ValueError(
            f"A sheet holds {MAX_SHEET_ROWS:,} rows, and there are {n_rows:,} judges. "
            "Write them as CSV instead."
        )


def write_workbook(path: Path, lines: list[str], tables: dict[str, Any]) -> None:
    openpyxl, pd = (import_extra(name, "report") for name in ("openpyxl", "pandas"))
    check_sheet_size(max(map(len, tables.values())))
    book = openpyxl.Workbook(write_only=True)

    def cell(sheet: Any, value: Any) -> Any:
        is_long = pd.api.types.is_integer(value) and abs(int(value)) >= _MAX_NUMBER
        if (
            value is None
            or value is pd.NA
            or (pd.api.types.is_number(value) and not is_long)
        ):
            return None if pd.isna(value) else value
        text = openpyxl.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", str(value)))
        # openpyxl would take "=1+1" for a formula, and "#N/A" for an error.
        text.data_type = "s"
        return text

    for name, table in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for j in range(table.shape[1]):
            sheet.column_dimensions[openpyxl.utils.get_column_letter(j + 1)].width = 16
        sheet.append([cell(sheet, heading) for heading in table.columns])
        for row in table.itertuples(index=False):
            sheet.append([cell(sheet, value) for value in row])
    sheet = book.create_sheet("finding", 0)
    for line in lines:
        sheet.append([cell(sheet, line)])
    book.save(path)


def write_csv(path: Path, table: Any) -> None:
    """Write UTF-8 that Excel knows as such, and an apostrophe before a formula."""

    def defused(value: Any) -> Any:
        return _FORMULA.sub("'", value) if isinstance(value, str) else value

    pd, table = import_extra("pandas", "report"), table.rename(columns=defused)
    for j, dtype in enumerate(table.dtypes):
        if dtype.kind not in "iufb":
            table.isetitem(
                j, pd.Series(map(defused, table.iloc[:, j]), table.index, object)
            )
    probabilities = [name for name in table if str(name).startswith("probability_")]
    table.round(dict.fromkeys(probabilities, 6)).to_csv(
        path, index=False, encoding="utf-8-sig", errors="replace"
    )
