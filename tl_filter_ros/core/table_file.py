"""The container of a table file: a preamble, a JSON header, aligned arrays and a checksum.

Each kind of mission says what goes into the header and the arrays. See docs/table-format.md.
"""

import hashlib
import json
import math
import os
import struct
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.files import PathLike
from tl_filter_ros.mission.document import from_document, to_document
from tl_filter_ros.mission.mission import Mission

MAGIC = b"TLFTABLE"
VERSION = 2  # of the format that is written; every earlier one is still read
T = TypeVar("T")
_PREAMBLE = struct.Struct("<8sII")  # magic, version, bytes of header
_CHECKSUM_BYTES = 32
_ALIGNMENT = 8
COUNT_TYPES = ("|u1", "<u2", "<u4")  # the dtypes in which an array of counts may be stored


def checksum(chunks: Iterable[Any]) -> bytes:
    """The SHA-256 of these pieces of bytes, taken one after another."""
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    return digest.digest()


def pack(
    mission: Mission, about: dict[str, Any], arrays: dict[str, np.ndarray], version: int = VERSION
) -> list[Any]:
    """Lay out a table's file up to its checksum, as pieces of bytes.

    `about` is what the header holds besides the mission and the arrays' dtypes and shapes.
    """
    header = {"mission": to_document(mission), **about}
    header["arrays"] = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % _ALIGNMENT)
    chunks: list[Any] = [_PREAMBLE.pack(MAGIC, version, len(text)), text]
    for array in arrays.values():
        chunks += [
            np.ascontiguousarray(array).reshape(-1).view(np.uint8).data,
            bytes(-array.nbytes % _ALIGNMENT),
        ]
    return chunks


def is_table(path: PathLike) -> bool:
    """Whether a file begins as a table does."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as stream:
        return stream.read(len(MAGIC)) == MAGIC


def unpack(
    path: PathLike, make: Callable[[Mission, Any, dict[str, np.ndarray]], T]
) -> tuple[T, bytes]:
    """Read a table's file, and give the table and the file's checksum.

    `make` builds the table from the mission, the header and the arrays. A file that is missing,
    damaged, malformed or of a newer format raises a `TLFilterError`.
    """
    mend = "Make it again with: tl-filter solve MISSION -o TABLE"
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        raise TLFilterError(f"{path}: there is no such table file. Check the path.")
    if not is_table(path):
        raise TLFilterError(f"{path}: this is not a readable tl-filter table. {mend}")
    with open(path, "rb") as stream:
        data = memoryview(stream.read())
    damaged = TLFilterError(f"{path}: the table is cut short or damaged (wrong checksum). {mend}")
    if len(data) < _PREAMBLE.size + _CHECKSUM_BYTES:
        raise damaged
    _, version, header_bytes = _PREAMBLE.unpack_from(data)
    if version > VERSION:
        raise TLFilterError(
            f"{path}: the table has format {version}, newer than the {VERSION} that this release "
            "reads. Upgrade tl_filter_ros, or solve the mission again."
        )
    body, stored = data[:-_CHECKSUM_BYTES], bytes(data[-_CHECKSUM_BYTES:])
    if checksum([body]) != stored:
        raise damaged
    try:
        require(version > 0, "its version")
        end = _PREAMBLE.size + header_bytes
        header = json.loads(bytes(body[_PREAMBLE.size : end]))
        mission = from_document(header["mission"], str(path))
        return make(mission, header, _arrays(header["arrays"], body[end:])), stored
    except (TLFilterError, ValueError, LookupError, TypeError, RecursionError) as error:
        raise TLFilterError(f"{path}: the table is malformed ({error}). {mend}") from error


def require(condition: Any, what: str) -> None:
    """Raise a ValueError about `what` unless a check holds. `unpack` reports it as malformed."""
    if not condition:
        raise ValueError(f"{what} cannot be right")


def checked_number(number: Any, end: int) -> int:
    """Give back a number read from a file. Raises unless it is an int in `range(end)`."""
    require(type(number) is int and 0 <= number < end, f"the number {number!r}")
    return int(number)


def _arrays(layout: Any, data: memoryview) -> dict[str, np.ndarray]:
    arrays, offset = {}, 0
    for name, (dtype, shape) in dict(layout).items():
        require(dtype in (*COUNT_TYPES, "<f8", "|b1", "<i2", "<i4", "<i8"), f"the type of {name}")
        count = math.prod(checked_number(size, 2**31) for size in shape)
        require(count <= len(data), f"the size of {name}")
        array = np.frombuffer(data, dtype, count, offset).reshape(shape)
        arrays[name] = array
        padding = -array.nbytes % _ALIGNMENT
        offset += array.nbytes + padding
    require(offset == len(data), "its length")
    return arrays
