"""The file that lets a restarted filter resume.

Each line is a CRC-32 in hexadecimal, a space and a record: first a Flight, then its Events.
"""

import fcntl
import os
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import count
from pathlib import Path

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike, atomic_write, explaining_os_errors
from tl_filter_ros.flight.records import START, Event, Flight
from tl_filter_ros.mission.mission import Mission
from tl_filter_ros.text import open_ordinary

_RECORD = slice(9, -1)  # of a line, without its checksum and its newline
_LONGEST_LINE = 2**28  # bytes; the first line holds the whole map


class Journal:
    """The write-ahead log of a flight, in a file.

    Only one process at a time may have a journal open.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()
        self._file: int | None = None
        self._length = 0  # bytes of whole records
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(f"{self.path}.lock", os.O_CREAT | os.O_RDWR, 0o666)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise TLFilterError(
                f"{path}: another filter is using this journal. Stop it, or name another file."
            ) from None

    def read(self) -> tuple[Flight, list[Event]] | None:
        """Read the stored flight and its events, or give None if there is no flight.

        A torn last record was never acted on, and is dropped. Raises at any other damage.
        """
        if not self.path.exists():
            return None
        flight, self._length = None, 0
        events: list[Event] = []
        with open_ordinary(self.path) as stream:
            for number in count(1):
                line = stream.readline(_LONGEST_LINE)
                place = f"{self.path}, line {number}"
                record = line[_RECORD]
                if line != _as_line(record):
                    if (line and not events) or line.endswith(b"\n") or stream.read(1):
                        raise TLFilterError(f"{place}: this is no journal, or it is damaged.")
                    break
                if flight is None:
                    flight = Flight.from_json(record, place)
                else:
                    events.append(Event.from_json(record, flight.mission, place))
                self._length += len(line)
        if flight is None:
            return None
        if not events or events[0].kind != START:
            raise TLFilterError(f"{self.path}, line 2: the flight's start is missing.")
        return flight, events

    def begin(self, flight: Flight, start: Event) -> None:
        """Start a new flight. Whatever the file held is kept under a numbered name."""
        self.set_aside()
        opening = _as_line(flight.to_json().encode()) + _as_line(start.to_json().encode())
        with atomic_write(self.path) as stream:
            stream.write(opening)
        self._length = len(opening)

    def append(self, event: Event) -> None:
        """Add an event to the file. Once this returns, it survives the death of the process."""
        line = _as_line(event.to_json().encode())
        with self._writing():
            if self._file is None:
                self._file = os.open(self.path, os.O_WRONLY)
                os.ftruncate(self._file, self._length)
            if os.pwrite(self._file, line, self._length) < len(line):
                raise OSError(0, "the disk is full")
        self._length += len(line)

    def sync(self) -> None:
        """Force the records to disk. Once this returns, they also survive a power cut."""
        if self._file is not None:
            with self._writing():
                os.fdatasync(self._file)

    def set_aside(self) -> None:
        """Rename the file to the first free one of NAME.1, NAME.2 and so on, unless it is empty."""
        self._close_file()
        with self._writing():
            if self.path.is_file() and self.path.stat().st_size:
                names = (Path(f"{self.path}.{number}") for number in count(1))
                self.path.rename(next(name for name in names if not name.exists()))

    def close(self) -> None:
        """Close the file, and release the lock on it."""
        self._close_file()
        os.close(self._lock)

    def _close_file(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def _writing(self) -> AbstractContextManager[None]:
        mend = "Free some space, or choose a writable folder."
        return explaining_os_errors(self.path, "write the journal", mend)


def follow(path: Path, mission: Mission) -> Iterator[Event | None]:
    """Yield a journal's events as another process writes them, and None while there is no news."""
    while not path.exists():
        yield None
    with open_ordinary(path) as stream:
        stream.readline()
        line = b""
        while True:
            line += stream.readline()
            if line.endswith(b"\n"):
                yield Event.from_json(line[_RECORD], mission, str(path))
                line = b""
            else:
                yield None


def _as_line(record: bytes) -> bytes:
    return b"%08x %s\n" % (zlib.crc32(record), record)
