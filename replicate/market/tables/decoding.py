"""From a path or an open file to bytes, and from bytes to text."""

import codecs
import gzip
import io
import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from pdesolvers.errors import InputError

MAX_BYTES = 64 * 2**20
MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 20_000_000

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "utf-8", "cp1250", "cp1251", "cp1254", "cp1253", "mac_roman", "cp850"),
    *("cp932", "gb18030", "cp950", "cp949"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_MARKUP = re.compile(r"\s*<(!doctype|!--|\?xml|(html|head|body|div|table|script|meta|h1)\b)", re.I)
_WORKBOOK_PART = re.compile(r"xl/.*|content\.xml")
_SAMPLE = 4096


def read_bytes(source: str | os.PathLike[str] | IO[Any], name: str) -> bytes:
    """The contents, unpacked if they are gzipped or the only file in a zip archive."""
    try:
        if isinstance(source, str | os.PathLike):
            path = Path(source).expanduser()
            check_size(path.stat().st_size, name)
            with path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        else:
            content = source.read(MAX_BYTES + 1)
            data = content.encode(errors="replace") if isinstance(content, str) else content
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{name} cannot be opened ({reason}); check the path") from error
    check_size(len(data), name)
    try:
        data = _unpack(data, name)
    except InputError:
        raise
    except Exception as error:  # each way of compressing has errors of its own
        raise InputError(f"{name} is truncated or damaged ({error}); download it again") from error
    check_size(len(data), name)
    return data


def check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} is past the size limit of {MAX_BYTES >> 20} MB; "
            "cut it down to the symbol and dates that you need, or for many days of option "
            "quotes use read_quotes"
        )


def check_shape(rows: int, width: int, name: str) -> None:
    if rows > MAX_ROWS or width > MAX_COLUMNS or rows * width > MAX_CELLS:
        raise InputError(
            f"{name} is past the size limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or "
            f"{MAX_CELLS:,} cells; cut it down to the symbol and dates that you need"
        )


def _unpack(data: bytes, name: str) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    if not data.startswith(b"PK\x03\x04"):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), name)
        if any(map(_WORKBOOK_PART.fullmatch, archive.namelist())):
            return data
        members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
        if len(members) != 1:
            raise InputError(
                f"{name} is an archive of {len(members)} files; pass one table, as CSV or xlsx"
            )
        return archive.read(members[0])


def decode(data: bytes, name: str, sense: Callable[[str], int]) -> str:
    """Text in the encoding that the bytes declare, else the one that makes most `sense`."""
    text = data.decode(_encoding(data, sense), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if _CONTROL.search(text, 0, _SAMPLE) or data.startswith(b"%PDF"):
        raise InputError(f"{name} is a binary file, not a table; pass CSV, TSV, xlsx or Parquet")
    if "\x00" in text:
        raise InputError(f"{name} is truncated or damaged: it holds NUL bytes; download it again")
    if _MARKUP.match(text, 0, _SAMPLE):
        raise InputError(
            f"{name} is an HTML or XML page, not a table; the download probably gave an error "
            "or sign-in page, so download it again"
        )
    if not text.strip():
        raise InputError(f"{name} is empty; download it again")
    return text


def _encoding(data: bytes, sense: Callable[[str], int]) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits, so a wrong choice can only leave a heading unrecognised.
        return max(_CODE_PAGES, key=lambda page: sense(head.decode(page, "replace")))
    return "utf-8"
