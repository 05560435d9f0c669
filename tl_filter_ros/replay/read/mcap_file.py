"""Reading an MCAP file from front to back, so that no index or footer is needed.

The libraries give up at a torn chunk, which may hold all of a short flight.
"""

import os
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Schema, Statistics

from tl_filter_ros.errors import plural
from tl_filter_ros.replay.read.storage import LARGEST_RECORD, Message, ReaderCallbacks, Topic

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK = struct.Struct("<16xQII")  # bytes when unpacked, their CRC, length of the method's name
_GARBLED = (McapError, struct.error, ValueError, RuntimeError, zstandard.ZstdError)


def read(path: Path, reading: ReaderCallbacks) -> Iterator[Message]:
    """Yield an MCAP file's messages in the order written, and tell `reading` of any damage."""
    with open(path, "rb") as stream:
        yield from _File(stream, reading).messages()


class _File:
    """An open MCAP file, with the schemas, channels and damage that have been met in it so far."""

    def __init__(self, stream: BinaryIO, reading: ReaderCallbacks) -> None:
        self._stream, self._reading = stream, reading
        self._size = os.fstat(stream.fileno()).st_size
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, tuple[Topic, bool]] = {}
        self._found = self._promised = 0
        self._garbled: list[int] = []  # where such records begin

    def messages(self) -> Iterator[Message]:
        """Yield every message that can be saved, and then report any damage."""
        stream, closed = self._stream, False
        stream.seek(len(MAGIC))
        while not closed and len(head := stream.read(_RECORD.size)) == _RECORD.size:
            opcode, length = _RECORD.unpack(head)
            at = stream.tell()
            if opcode == 0 or length > LARGEST_RECORD:
                break
            body = stream.read(min(length, self._size - at))
            try:
                if opcode == Opcode.CHUNK:
                    yield from self._chunk(body, whole=len(body) == length)
                elif len(body) == length and (message := self._record(opcode, body, 0, length)):
                    yield message
            except _GARBLED:
                self._garbled.append(at)
            closed = opcode == Opcode.FOOTER and stream.read(len(MAGIC)) == MAGIC
            self._reading.progress(at / self._size)
        saved = f"{plural(self._found, 'message')} could be saved"
        if not closed:
            self._reading.damaged(f"it breaks off, as when a recorder is killed; {saved}")
        elif self._garbled:
            self._reading.damaged(f"it is corrupt near byte {self._garbled[0]:,}; {saved}")
        elif self._found < self._promised:
            self._reading.damaged(f"it should hold {self._promised:,} messages; {saved}")

    def _chunk(self, body: bytes, whole: bool) -> Iterator[Message]:
        size, crc, name_length = _CHUNK.unpack_from(body)
        method = body[_CHUNK.size : _CHUNK.size + name_length]
        data = body[_CHUNK.size + name_length + 8 :]
        if size > LARGEST_RECORD or method not in (b"", b"zstd", b"lz4"):
            raise ValueError
        if method == b"zstd":
            data = zstandard.ZstdDecompressor().stream_reader(data).read(size)
        elif method == b"lz4":
            data = lz4.frame.LZ4FrameDecompressor().decompress(data, max_length=size)
        if whole and (len(data) != size or (crc and crc != zlib.crc32(data))):
            raise ValueError
        at = 0
        while at < len(data):
            opcode, length = _RECORD.unpack_from(data, at)
            start = at + _RECORD.size
            at = start + length
            if at > len(data):
                raise ValueError
            if message := self._record(opcode, data, start, at):
                yield message

    def _record(self, opcode: int, data: bytes, start: int, end: int) -> Message | None:
        if opcode == Opcode.MESSAGE:
            number, time = _MESSAGE.unpack_from(data, start)
            if number not in self._channels:
                raise ValueError
            topic, wanted = self._channels[number]
            self._found += 1
            return topic, time, data[start + _MESSAGE.size : end] if wanted else b""
        fields = ReadDataStream(BytesIO(data[start:end]))
        if opcode == Opcode.SCHEMA:
            schema = Schema.read(fields)
            self._schemas[schema.id] = schema.name
        elif opcode == Opcode.CHANNEL:
            channel = Channel.read(fields)
            message_type = self._schemas.get(channel.schema_id, "no type")
            if channel.message_encoding != "cdr":
                message_type += f" as {channel.message_encoding}"
            topic = Topic(channel.topic, message_type)
            self._channels[channel.id] = topic, self._reading.wanted(topic)
        elif opcode == Opcode.STATISTICS:
            self._promised = Statistics.read(fields).message_count
        return None
