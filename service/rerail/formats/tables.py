"""CSV tables as programs and spreadsheets save them: any common encoding and separator, titles, empty rows."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

from rerail.model.errors import InputError

SEPARATORS = ",;\t|"
MAX_TITLE_LINES = 50
PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"


class Table:
    """The rows under the first line that names all the `required` columns."""

    def __init__(self, name: str, data: bytes, required: Sequence[str], *, encoding: str | None = None) -> None:
        self.name = name
        self._data = data
        self.encoding = encoding or detect_encoding(data)
        decode(name, data, self.encoding)
        self._header_line, self.separator, self.columns = self._find_header(required)
        self.line = self._header_line

    def rows(self, *columns: str) -> Iterator[list[str]]:
        """The trimmed cells of these columns in each row that is not empty. A missing column is blank."""
        for column in columns:
            if self.columns.count(column) > 1:
                raise InputError(f"{self.name}, line {self._header_line}: the column {column!r} appears twice")
        width = len(self.columns)
        places = [self.columns.index(column) if column in self.columns else width for column in columns]
        lines = itertools.islice(self._lines(), self._header_line, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        try:
            for cells in reader:
                self.line = self._header_line + reader.line_num
                if len(cells) > width and any(cell.strip(PADDING) for cell in cells[width:]):
                    raise self.error(
                        f"{len(cells)} cells under {width} columns; quote values that contain {self.separator!r}"
                    )
                cells += [""] * (width + 1 - len(cells))
                row = [cells[place].strip(PADDING) for place in places]
                if any(row) and not (row[0].lower() == columns[0] and self._is_header(cells[:width])):
                    yield row
        except csv.Error as error:
            raise self.error(f"not CSV after this line ({error})") from error

    def error(self, cause: str) -> InputError:
        """An error at the row that was read last."""
        return InputError(f"{self.name}, line {self.line}: {cause}")

    def _is_header(self, cells: Sequence[str]) -> bool:
        return [_column_name(cell) for cell in cells] == self.columns

    def _lines(self) -> Iterator[str]:
        try:
            yield from io.TextIOWrapper(io.BytesIO(self._data), encoding=self.encoding, newline="")
        # A stream is stricter than `decode`: UTF-16 needs its byte-order mark, and an empty file a real encoding.
        except (UnicodeError, LookupError) as error:
            raise InputError(f"{self.name}: not text in {self.encoding}; save it as CSV in UTF-8") from error

    def _find_header(self, required: Sequence[str]) -> tuple[int, str, list[str]]:
        nearest: list[str] = []
        for number, line in enumerate(itertools.islice(self._lines(), MAX_TITLE_LINES), start=1):
            for separator in SEPARATORS:
                cells = line.lstrip("\ufeff#").split(separator)
                columns = [_column_name(cell) for cell in cells]
                found = [column for column in required if column in columns]
                if len(found) == len(required) and len(columns) > 1:
                    try:
                        quoted = next(csv.reader([line.lstrip("\ufeff#")], delimiter=separator, skipinitialspace=True))
                    except csv.Error as error:
                        raise InputError(f"{self.name}, line {number}: not CSV ({error})") from error
                    return number, separator, [_column_name(cell) for cell in quoted]
                nearest = max(nearest, found, key=len)
        missing = ", ".join(column for column in required if column not in nearest) or ", ".join(required)
        raise InputError(f"{self.name}: no header line with the columns {', '.join(required)} (missing: {missing})")


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip(PADDING + "\"'").lower())


def decode(name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError as error:
        raise InputError(f"{name}: unknown encoding {encoding!r}") from error
    except UnicodeError as error:
        raise InputError(f"{name}: not text in {encoding}; save it as CSV in UTF-8") from error


def detect_encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = data[:200]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4:
            return encoding
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
