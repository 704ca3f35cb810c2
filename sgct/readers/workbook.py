"""The sheets of an .xlsx workbook as CSV text, so that one reader serves both formats."""

import csv
import datetime
import io
import re
from decimal import Decimal
from typing import Any

from sgct.errors import InputError


def is_workbook(content: bytes) -> bool:
    """Tell whether a file is a spreadsheet's own, in any format."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_texts(content: bytes) -> dict[str, str]:
    """Return each sheet by its name. A formula gives the value that was saved with it."""
    from openpyxl import load_workbook

    try:
        book = load_workbook(io.BytesIO(content), data_only=True, keep_links=False)
    except Exception:  # of the ZIP, XML and workbook layers, which share no base class
        cure = "save it as .xlsx without a password, or save its sheet as CSV"
        raise InputError(("", f"is a workbook that cannot be read; {cure}")) from None
    texts = {}
    for sheet in book.worksheets:
        rows = [list(map(_text, row)) for row in sheet.iter_rows(min_col=sheet.min_column)]
        stream = io.StringIO()
        csv.writer(stream).writerows(rows)
        texts[sheet.title] = f"sep=,\n{stream.getvalue()}"
    return texts


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int() | float():
            is_per_cent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
            text = f"{Decimal(repr(value)).scaleb(2):f}" if is_per_cent else repr(value)
            # A fourth decimal shows that the point is no thousands separator.
            return re.sub(r"(\.\d{3})$", r"\g<1>0", text) + "%" * is_per_cent
        case datetime.timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(value)
