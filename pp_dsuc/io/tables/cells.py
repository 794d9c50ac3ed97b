"""A file as rows of cells, before any of them has a meaning."""

import csv
import io
import re
import unicodedata
import warnings
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import openpyxl

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.io.files import check_file, read_text, read_zipped_text

Row = tuple[int, list[Any]]  # its line, and its cells: stripped text, or a sheet's numbers and times
MOST_ROWS = 500_000
WORKBOOKS = (".xlsx", ".xlsm")
# A zero-width space, the typographic minus, and the full-width forms of ASCII.
_LOOKALIKES = {0x200B: "", 0x2212: "-", **{0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}}
_GROUPED = re.compile(r"'?[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?( ?[kMG]?Wh?)?")
_ONE_NUMBER = re.compile(r"[-+]?\d[\d.,' ]*([eE][-+]?\d+)?( ?[kMG]W)?")


def read_rows(path: Path, role: str, has_header: bool) -> tuple[list[Row], str]:
    """The rows that are not blank, and their delimiter. `book.xlsx#Name` picks a sheet, as does the role."""
    delimiter = ""
    path, sheet = file_and_sheet(path)
    if path.suffix.lower() in WORKBOOKS:
        rows = _sheet_rows(path, sheet, role)
    elif path.suffix.lower() in (".xls", ".ods", ".numbers", ".p", ".pkl", ".pickle"):
        raise InputError(f"{path}: {path.suffix} files are not read. Save the table as .xlsx or .csv.")
    else:
        rows, delimiter = _text_rows(path, has_header)
    cleaned = [(line, [_clean(cell) for cell in cells]) for line, cells in rows]
    return [(line, cells) for line, cells in cleaned if any(cell != "" for cell in cells)], delimiter


def file_and_sheet(path: Path) -> tuple[Path, str | None]:
    name, _, sheet = path.name.rpartition("#")
    return (path.with_name(name), sheet) if name.lower().endswith(WORKBOOKS) else (path, None)


def is_comment(cells: list[Any]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith(("# ", "##"))


def is_grouped(text: str) -> bool:
    """Whether it is a number with thousands separators, such as 1.200.000,5. No date has that form."""
    return _GROUPED.fullmatch(text) is not None


def plain_text(text: str) -> str:
    """With single spaces, and with each accent joined to its letter, which macOS may store apart."""
    return " ".join(unicodedata.normalize("NFC", text).translate(_LOOKALIKES).split())


def _clean(cell: Any) -> Any:
    if cell is None:
        return ""
    if isinstance(cell, str) and cell.isascii() and cell.isprintable() and " " not in cell:  # as nearly all are
        return cell
    return plain_text(cell) if isinstance(cell, str) else cell


def _check_length(path: Path, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{path} has more than {MOST_ROWS} rows, the limit. Split it.")


def _text_rows(path: Path, has_header: bool) -> tuple[list[Row], str]:
    lines = (read_zipped_text(path) if path.suffix.lower() == ".zip" else read_text(path)).split("\n")
    _check_length(path, len(lines))
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE)
    lines[0] = "" if declared else lines[0]
    comments = [(place, [line.strip()]) for place, line in enumerate(lines, 1) if is_comment([line.strip()])]
    # "# hour,load" is how NumPy writes a header, so the last comment is left to the search for the header as well.
    first = next((place for place, line in enumerate(lines) if line.strip() and line.strip()[0] != "#"), 0)
    for place, (line,) in comments:
        lines[place - 1] = line.lstrip("# ") if place == first and "{" not in line else ""
    delimiter = declared[1] if declared else _delimiter([line.strip(" ") for line in lines if line.strip()], has_header)
    if delimiter == " ":
        return comments + [(place, line.split()) for place, line in enumerate(lines, 1)], delimiter
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None
    return comments + rows, delimiter


def _delimiter(lines: list[str], has_header: bool) -> str:
    sample = [re.sub(r'"[^"]*"', "0", line) for line in lines[:200]]
    for delimiter in "\t;|":
        is_in_a_name = delimiter == "|" and all(line.count(",") > line.count("|") for line in sample[-20:])
        if sum(delimiter in line for line in sample) >= max(len(sample) / 2, 1) and not is_in_a_name:
            return delimiter
    if any(re.search(r'^"[^"]*",|,"[^"]*"$', line) for line in lines[-3:]):
        return ","
    numeric = [line for line in sample if re.match(r"[-+]?\d", line)]
    above = sample[: sample.index(numeric[0])] if numeric else []
    delimiter = "," if any("," in line for line in numeric or sample) else " "
    if numeric and all(map(_ONE_NUMBER.fullmatch, numeric)):
        # "1,190" is one number or two. A header tells, and so does a first column that counts.
        firsts = [line.split(delimiter)[0] for line in numeric]
        counts = len(firsts) > 1 and all(each.isdecimal() for each in firsts) and int(firsts[0]) <= 1
        grouped = all(map(is_grouped, numeric))  # then a run of ones is millions or thousands, and no count
        counts = counts and all(int(b) - int(a) == 1 or (int(b) <= 1 and not grouped) for a, b in pairwise(firsts))
        titled = bool(above) and re.search(r"(load|demand|power|last)[^,]*, ?[kMG]W$", above[-1], re.IGNORECASE)
        everywhere = all(delimiter in line for line in numeric) and not titled
        if grouped and above and delimiter not in above[-1]:
            return "\t"
        if numeric[0].count(",") > (1 if len(numeric) == 1 else 5):
            return ","
        several = everywhere and (
            counts or (has_header and not above) or (delimiter == "," and bool(above) and "," in above[-1])
        )
        return delimiter if several and not (delimiter == "," and above and "," not in above[-1]) else "\t"
    widths = Counter(len(line.split()) for line in numeric)
    return " " if delimiter == " " and len(widths) == 1 else ","


def _sheet_rows(path: Path, wanted: str | None, role: str) -> list[Row]:
    try:
        check_file(path)
        with warnings.catch_warnings(action="ignore"):
            content = path.read_bytes()
            books = [
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only) for only in (True, False)
            ]
            name = _choose_sheet(path, books[0], wanted, role)
            # Some programs store 0 for every formula, which must not pass for its result.
            rows, written, formulas_seen, calculated = [], {}, 0, False
            for book in books:
                book[name].reset_dimensions()  # some programs store wrong ones
            both = zip(*(book[name].iter_rows(values_only=True) for book in books), strict=True)
            for line, (values, formulas) in enumerate(both, 1):
                if any(value is not None for value in formulas):
                    # A formula that was never calculated must not pass for an empty cell.
                    rows.append(
                        (
                            line,
                            [
                                b if a is None and '""' not in str(b) else a
                                for a, b in zip(values, formulas, strict=True)
                            ],
                        )
                    )
                    _check_length(path, len(rows))
                    written[line] = list(formulas)
                    results = [a for a, b in zip(values, formulas, strict=True) if a != b]
                    formulas_seen, calculated = formulas_seen + len(results), calculated or any(a != 0 for a in results)
            return rows if calculated or formulas_seen < len(rows) / 2 else [(line, written[line]) for line, _ in rows]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds
        raise InputError(f"{path} is no readable workbook ({error}). Save it again as .xlsx, or as .csv.") from error


def _choose_sheet(path: Path, book: Any, wanted: str | None, role: str) -> str:
    filled = [
        sheet.title
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
        and any(any(cell is not None for cell in row) for row in sheet.iter_rows(values_only=True))
    ]
    named = [
        name for name in (book.sheetnames if wanted else filled) if name.strip().lower() == (wanted or role).lower()
    ]
    if wanted and not named:
        raise InputError(f"{path} has no sheet {wanted!r}. {did_you_mean(wanted, book.sheetnames)}")
    if not named and len(filled) > 1:
        likely = max(filled, key=lambda name: _count_of_numbers(book[name]))
        raise InputError(f"{path} has the sheets {', '.join(filled)}. Name one, as in {path.name}#{likely}.")
    return str((named or filled or book.sheetnames)[0])


def _count_of_numbers(sheet: Any) -> int:
    return sum(isinstance(cell, int | float) for row in sheet.iter_rows(max_row=50, values_only=True) for cell in row)
