"""What is fuzzed. Each target takes any bytes, and raises only if it has found a fault."""

import random
import re
import struct
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.structs import TopicPartition

from rerail.formats.tables import Table
from rerail.formats.workbook.reading import import_tables
from rerail.formats.workbook.writing import write_csv_tables, write_xlsx_tables
from rerail.model.errors import InputError
from rerail.model.messages import Source
from rerail.model.parsing import dump
from rerail.stream.envelope import Rejection
from rerail.stream.kafka.batches import FRAME, HEADER, Fetched
from rerail.stream.screening import is_small, screen
from tests.stream.shuttle import Shuttle
from tests.stream.wrapping import WRAPPINGS
from tests.support.tables import TABLES, write_tables

CODECS = range(5)
SHEETS = list(TABLES)
ENCODINGS = (None, "utf-8", "utf-16", "utf-32", "cp1250", "shift_jis", "utf-7", "idna", "hex")
CELL = re.compile(rb"(<c r=.*?</c>)")
CELL_KINDS = (
    *[b't="inlineStr"><is><t>%s</t></is>'] * 4,
    *(b't="%s"><v>%%s</v>' % kind for kind in (b"n", b"b", b"e", b"d")),
    b's="1" t="n"><v>%s</v>',  # in the style of a time
    b't="n"><f>%s</f>',
)
AWKWARD = (
    *(
        b"",
        b"0",
        b"-1",
        b"0.5",
        b"1e308",
        b"1e999",
        b"nan",
        b"9" * 400,
        b"9" * 5000,
        b"2958465.99999",
        b"~~",
        "²".encode(),
    ),
    *(b"25:61", b"99999999999:00", b"0001-01-01T00:00:00", b"9999-12-31T23:59:59-23:00", b"31.02.2026", b"PT1H"),
    *(b'"\\ud800"', b'["\\ud800"]', b"[[]]", b"{}", b"null", b"[" * 2000, b"a.b.c", b"policy", b"../x", b"start"),
)


class Target(NamedTuple):
    run: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]


def batch_of(codec, records, body):
    """With a header that is sound, as a broker checks that much."""
    length = HEADER.size - FRAME.size + len(body)
    return HEADER.pack(0, length, 0, 2, 0, codec, records - 1, 0, 0, -1, -1, -1, records) + body


def decoded(batch):
    return list(PartitionRecords(TopicPartition("t", 0), Fetched(batch), [], 0, None, None, False, READ_COMMITTED))


def batches(data):
    """The first byte chooses the codec and the number of records. Each record must come out, if only as unreadable."""
    codec, records = data[0] % 8 if data else 0, 1 + (data[0] // 8 % 4 if data else 0)
    assert [record.offset for record in decoded(batch_of(codec, records, data[1:]))] == list(range(records))


def batch_seeds():
    def seed(codec):
        builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 2**20)
        for offset in range(2):
            builder.append(offset, 1000, b"key", b"value " * 30, [("name", b"header"), ("none", None)])
        return struct.pack("B", codec + 8) + bytes(builder.build())[HEADER.size :]

    return list(map(seed, CODECS))


def wrappers(data):
    is_small(data)
    result = screen(data, Source(topic="t", partition=0, offset=0), 0)
    if isinstance(result, Rejection):
        result.record()


def wrapper_seeds():
    return [wrap(dump(Shuttle().failure(1)).encode()) for wrap in (bytes, *WRAPPINGS.values())]


def _stretched(data):
    """A fuzzer makes only short inputs, so one pair of bytes stands for a very long cell."""
    return data.replace(b"~~", b"x" * 140_000, 1)


def table(data):
    """The reader of GTFS files and of demand. The first byte chooses what the user says of the encoding."""
    encoding = ENCODINGS[data[0] % len(ENCODINGS) if data else 0]
    with suppress(InputError):
        list(Table("table", _stretched(data[1:]), ("trip", "class"), encoding=encoding).rows("trip", "class", "demand"))


def table_seeds():
    text = 'Demand\r\ntrip;class;demand\r\n"t 1";second;12,5\r\n\r\nt2;~~;3\r\n'
    return [b"\0" + text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")]


@cache
def _folder():
    return tempfile.TemporaryDirectory(prefix="rerail-fuzz-")


def _import(path):
    """A plan that is read must also be one that can be written."""
    with suppress(InputError):
        dump(import_tables(path).plan).encode()


def sheets(data):
    """The first byte chooses the table of a small railway that the rest replaces."""
    name = SHEETS[data[0] % len(SHEETS) if data else 0]
    _import(write_tables(Path(_folder().name) / "sheets", **{name: _stretched(data[1:])}))


@cache
def _plan():
    return import_tables(write_tables(Path(_folder().name) / "sound")).plan


def sheet_seeds():
    write_csv_tables(folder := Path(_folder().name) / "exported", _plan(), ";")
    exported = [bytes([n]) + file.read_bytes() for n, name in enumerate(SHEETS) for file in folder.glob(f"{name}.csv")]
    typed = [bytes([number]) + TABLES[name].encode() for number, name in enumerate(SHEETS)]
    cells = [(text, cell) for text in typed for cell in re.finditer(rb"(?<=[,\n])[^,\n]+", text)]
    quoted = [b'"%s"' % value.replace(b'"', b'""') for value in AWKWARD]
    return [*exported, *typed, *(text[: c.start()] + value + text[c.end() :] for text, c in cells for value in quoted)]


@cache
def _parts():
    write_xlsx_tables(file := Path(_folder().name) / "sound.xlsx", _plan())
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in sorted(archive.namelist())}


def workbook(data):
    """Each line replaces a cell: two bytes for which, one for its kind, and its content. Broken XML shows nothing."""
    sheets = {name: CELL.split(part) for name, part in _parts().items()}
    cells = [(parts, place) for parts in sheets.values() for place in range(1, len(parts), 2)]
    for line in (line for line in data.split(b"\n") if len(line) >= 3):
        parts, place = cells[int.from_bytes(line[:2]) % len(cells)]
        text = escape("".join(filter(str.isprintable, _stretched(line[3:]).decode(errors="ignore")))).encode()
        parts[place] = parts[place].partition(b'" ')[0] + b'" ' + CELL_KINDS[line[2] % len(CELL_KINDS)] % text + b"</c>"
    with zipfile.ZipFile(file := Path(_folder().name) / "changed.xlsx", "w") as archive:
        for name, parts in sheets.items():
            archive.writestr(name, b"".join(parts))
    _import(file)


def workbook_seeds():
    """Each awkward value, in a spread of cells and as each kind."""
    chance = random.Random(0)
    return [chance.randbytes(3) + value for value in AWKWARD for _ in range(25)]


TARGETS = {
    "batches": Target(batches, batch_seeds),
    "wrappers": Target(wrappers, wrapper_seeds),
    "table": Target(table, table_seeds),
    "sheets": Target(sheets, sheet_seeds),
    "workbook": Target(workbook, workbook_seeds),
}
