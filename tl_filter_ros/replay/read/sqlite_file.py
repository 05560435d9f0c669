"""Reading a .db3 file, which is never written to, and saving what SQLite cannot reach in it."""

import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from tl_filter_ros.errors import plural
from tl_filter_ros.replay.read.storage import LARGEST_RECORD, Message, ReaderCallbacks, Topic

MAGIC = b"SQLite format 3\0"
_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type
_Row = tuple[int, int, int, bytes]  # id, topic, time, data


def read(path: Path, reading: ReaderCallbacks) -> Iterator[Message]:
    """Yield a .db3 file's messages in the order written, and tell `reading` of any damage."""
    log, journal = (Path(f"{path}-{name}") for name in ("wal", "journal"))
    logged, unfinished = (side.is_file() and side.stat().st_size > 0 for side in (log, journal))
    topics: dict[int, Topic] = {}
    last = found = 0
    with ExitStack() as stack:
        address = f"{path.resolve().as_uri()}?immutable=1"
        if logged:  # SQLite has to write in order to take the log in, so it gets a copy
            copy = Path(stack.enter_context(TemporaryDirectory()), "bag")
            shutil.copyfile(log, f"{copy}-wal")
            address = shutil.copyfile(path, copy).as_uri()
        try:
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            database.execute("PRAGMA writable_schema = ON")  # lets a truncated file be opened
            for number, name, kind in database.execute("SELECT id, name, type FROM topics"):
                topics[int(number)] = Topic(str(name), str(kind))
            for row in () if _is_short(path) and not logged else _rows(database, topics, reading):
                last, found = row[0], found + 1
                yield topics[row[1]], row[2], row[3]
            broken = unfinished or not (found or logged) or (_is_short(path) and not logged)
        except (sqlite3.Error, KeyError, TypeError, ValueError):
            broken = True
    if broken:
        for number, topic, time, data in _leaf_rows(path):
            if number > last and topic in topics:
                last, found = number, found + 1
                yield topics[topic], time, data if reading.wanted(topics[topic]) else b""
    if broken or logged:
        reading.damaged(
            "it was cut short or never closed, as when a recorder is killed; "
            f"{plural(found, 'message')} could be saved"
        )


def _rows(
    database: sqlite3.Connection, topics: dict[int, Topic], reading: ReaderCallbacks
) -> Iterator[_Row]:
    wanted = ",".join(str(number) for number, topic in topics.items() if reading.wanted(topic))
    (most,) = database.execute("SELECT max(id) FROM messages").fetchone()
    data = f"CASE WHEN topic_id IN ({wanted}) THEN CAST(data AS BLOB) ELSE x'' END"
    rows = database.execute(
        f"SELECT id, topic_id, CAST(timestamp AS INTEGER), {data} FROM messages ORDER BY id"
    )
    for row in rows:
        if not row[0] % 256:
            reading.progress(row[0] / max(most, 1))
        yield row


def _layout(stream: BinaryIO) -> tuple[int, int]:
    """The bytes in a page, and the number of pages that the header claims."""
    size, pages = struct.unpack(">16xH10xI", stream.read(32).ljust(32, b"\0"))
    return size if size >= 512 else 65536, pages


def _is_short(path: Path) -> bool:
    """Whether the file is shorter than its header claims.

    SQLite reads the missing part of a torn page as zeros, and so would make up poses.
    """
    with open(path, "rb") as stream:
        size, pages = _layout(stream)
    return path.stat().st_size < size * pages


def _leaf_rows(path: Path) -> Iterator[_Row]:
    """Rows shaped like messages, from every page, since the tree above them may be lost.

    The layout is that of https://www.sqlite.org/fileformat2.html.
    """
    with open(path, "rb") as stream:
        size, _ = _layout(stream)

        def page(number: int) -> bytes:
            stream.seek((number - 1) * size)
            data = stream.read(size)
            if len(data) < size:
                raise IndexError
            return data

        def rows(number: int) -> Iterator[_Row]:
            data = page(number)
            cells = int.from_bytes(data[3:5], "big") if data[0] == _TABLE_LEAF else 0
            with suppress(IndexError, KeyError, struct.error):
                for at in struct.unpack_from(f">{cells}H", data, 8):
                    length, at = _varint(data, at)
                    row, at = _varint(data, at)
                    local = _local_bytes(length, size)
                    payload, link = bytearray(data[at : at + local]), data[at + local :]
                    while len(payload) < length <= min(LARGEST_RECORD, pages * size):
                        link = page(int.from_bytes(link[:4], "big") or pages + 1)
                        payload += link[4:]
                    yield row, *_fields(bytes(payload[:length]))

        pages = path.stat().st_size // size
        firsts = ((next(rows(number), (0,))[0], number) for number in range(2, pages + 1))
        for _, number in sorted(first for first in firsts if first[0]):
            yield from rows(number)


def _local_bytes(length: int, size: int) -> int:
    """How much of a row lies in its own page."""
    most, least = size - 35, (size - 12) * 32 // 255 - 23
    spill = least + (length - least) % (size - 4)
    return length if length <= most else spill if spill <= most else least


def _fields(payload: bytes) -> tuple[int, int, bytes]:
    """A message row's topic id, time and data.

    Raises for any row that is not (NULL, integer, integer, blob).
    """
    blob, start = _varint(payload, 4)
    if payload[0] != start or payload[1] != 0 or blob < 12 or blob % 2:
        raise KeyError
    numbers = []
    for kind in payload[2:4]:
        end = start + _INTEGER_BYTES[kind]
        numbers.append(int.from_bytes(payload[start:end], "big", signed=True) + (kind == 9))
        start = end
    return numbers[0], numbers[1], payload[start:]


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for i in range(at, at + 8):
        value = value << 7 | data[i] & 127
        if data[i] < 128:
            return value, i + 1
    return value << 8 | data[at + 8], at + 9
