"""The sheets of a workbook: xlsx, xls, xlsb or ods."""

import io
import re
import warnings
from typing import Any

from pdesolvers.errors import InputError
from replicate.market.tables.decoding import check_shape
from replicate.market.tables.frames import Row


def is_workbook(data: bytes) -> bool:
    """Of unpacked bytes: any other zip archive has been opened by now."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_pages(data: bytes, name: str) -> dict[str, list[Row]]:
    """Every sheet's rows, by its title."""
    try:
        is_xlsx = data.startswith(b"PK") and re.search(rb"xl/workbook\w*\.xml", data)
        return _from_xlsx(data, name) if is_xlsx else _from_other(data, name)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # XML and zip errors come through, and Rust's panics
        raise InputError(
            f"{name} is a damaged or encrypted workbook ({error!s:.100}); save it again, without "
            "a password"
        ) from error


def _from_xlsx(data: bytes, name: str) -> dict[str, list[Row]]:
    """Row by row: calamine would first set aside memory for every cell up to the farthest."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # of styles that it does not support
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return {page.title: _streamed(page, name) for page in book.worksheets}


def _streamed(page: Any, name: str) -> list[Row]:
    page.reset_dimensions()  # some writers state them wrongly
    rows, width = [], 0
    for row in page.iter_rows(values_only=True):
        rows.append(row)
        check_shape(len(rows), width := max(width, len(row)), name)
    return rows


def _from_other(data: bytes, name: str) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook

    book, pages = CalamineWorkbook.from_filelike(io.BytesIO(data)), dict[str, list[Row]]()
    for title in book.sheet_names:
        page = book.get_sheet_by_name(title)
        check_shape(page.total_height, page.total_width, name)
        rows = page.to_python(skip_empty_area=False)
        pages[title] = [[None if cell == "" else cell for cell in row] for row in rows]
    return pages
