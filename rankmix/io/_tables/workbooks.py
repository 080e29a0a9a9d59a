"""The sheets of an xlsx, xls or ods workbook, read by calamine."""

import inspect
import io
import re
import zipfile

from rankmix._utils.optional import import_extra
from rankmix.io._job import Job, library_errors, quote_some
from rankmix.io._limits import MAX_BYTES, check_limit, check_shape
from rankmix.io._tables.frames import spell
from rankmix.io._tables.grid import Grid, collect

_CELL = re.compile(
    rb"""(<(?:\w+:)?c\s[^<>]*?\br=["'])([A-Z]+)([0-9]+)(?=[^<>]*[^/]>)"""
)
# A formula, and after it no value or an empty one that is not a text.
_NO_RESULT = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f(?:[^<>]*/>|[^<>]*>[^<>]*</f>)'
    rb"(?:<v ?/>|<v></v>)?</c>"
)


def read_sheets(raw: bytes, kind: str, job: Job) -> dict[str, Grid]:
    """Return the worksheet asked for, or else all visible ones, by name."""
    calamine = import_extra("python_calamine", "io")
    kind = "ods" if b"opendocument.spreadsheet" in raw[:100] else kind
    job.set_format(kind, "encoding")
    with library_errors(f"{kind} workbook"):
        file = io.BytesIO(raw) if kind == "xls" else _repack(raw)
        book = calamine.CalamineWorkbook.from_filelike(file)
        worksheet, visible = calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == worksheet]
        if job.sheet is None:
            names = [sheet.name for sheet in sheets if sheet.visible == visible.Visible]
        else:
            names = [s.name for i, s in enumerate(sheets) if job.sheet in (i, s.name)]
        if not names:
            wanted = "A visible sheet" if job.sheet is None else repr(job.sheet)
            found = quote_some((sheet.name for sheet in sheets), 20)
            raise ValueError(
                f"{wanted} is none of {found}; pass sheet=0 for the first."
            )
        # Newer versions warn unless they are told what to do with merged cells.
        known = inspect.signature(book.get_sheet_by_name).parameters
        grids, options = {}, dict.fromkeys({"load_merged_cells"} & {*known}, False)
        for name in names:
            sheet = book.get_sheet_by_name(name, **options)
            margin = [""] * sheet.start[1] if sheet.start else []
            rows = enumerate(sheet.iter_rows() if sheet.start else (), start=1)
            grids[name] = collect((n, [*margin, *map(spell, row)]) for n, row in rows)
            grids[name].lengths = None
        return grids


def _repack(raw: bytes) -> io.BytesIO:
    """Return the archive with sheets that calamine can be trusted with."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(file, "w") as new:
        size = sum(member.file_size for member in old.infolist())
        check_limit(size, MAX_BYTES, "It unpacks to {} bytes")
        if not {"xl/workbook.xml", "content.xml"} & set(map(str.lower, old.namelist())):
            raise ValueError(
                "it is another kind of archive; unpack it, or save as xlsx."
            )
        for name in dict.fromkeys(old.namelist()):
            part = old.read(name)
            new.writestr(name, _prepare(part) if b"sheetData" in part else part)
    return io.BytesIO(file.getvalue())


def _prepare(sheet: bytes) -> bytes:
    """Guard against what calamine reads as blank, and against stray far cells."""
    if formula := _NO_RESULT.search(sheet):
        raise ValueError(
            f"The formula in {formula[1].decode()} has no stored result. Open the "
            "file in a spreadsheet program and save it."
        )
    columns, n_rows = {b"A"}, 1
    for cell in _CELL.finditer(sheet):
        columns.add(cell[2])
        n_rows = max(n_rows, int(cell[3]))
    used = sorted(columns, key=lambda letters: (len(letters), letters))
    # It allocates the whole rectangle, at 32 bytes a cell: so close up wide gaps.
    if (width := _number(used[-1])) > 2 * len(used) + 26:
        moved = {letters: _letters(n) for n, letters in enumerate(used, start=1)}
        sheet, width = _CELL.sub(lambda c: c[1] + moved[c[2]] + c[3], sheet), len(used)
    check_shape(n_rows, 4 * width)
    return sheet.replace(b' t="e"', b' t="str"')


def _number(letters: bytes) -> int:
    return 26 * _number(letters[:-1]) + letters[-1] - 64 if letters else 0


def _letters(number: int) -> bytes:
    return (
        _letters((number - 1) // 26) + bytes([65 + (number - 1) % 26])
        if number
        else b""
    )
