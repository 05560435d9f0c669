"""A rosbag2 as one stream of messages, whether it is a folder, split, compressed or a bare file."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
import zstandard

from tl_filter_ros.errors import TLFilterError
from tl_filter_ros.replay.read import mcap_file, sqlite_file
from tl_filter_ros.replay.read.storage import LARGEST_RECORD, Message, ReaderCallbacks
from tl_filter_ros.text import open_ordinary, read_text

_ZSTD = b"\x28\xb5\x2f\xfd"
_PART = re.compile(r"(.*?)(\d*)\.(?:mcap|db3)(\.zstd)?")  # a file's stem, number and compression


def read(path: Path, reading: ReaderCallbacks, warnings: list[str]) -> Iterator[Message]:
    """Yield the messages of all a bag's files in turn, and then tell `reading` of any damage.

    `path` is the bag's folder, its metadata.yaml, or one file.
    """
    folder = path.parent if path.name == "metadata.yaml" else path
    files, promised = _parts(folder, reading, warnings) if folder.is_dir() else ([path], 0)
    found, damage = 0, []
    for index, file in enumerate(files):

        def damaged(problem: str, file: Path = file) -> None:
            damage.append(f"{file.name}: {problem}")

        def progress(fraction: float, index: int = index) -> None:
            reading.progress((index + fraction) / len(files))

        try:
            for message in _read_file(file, ReaderCallbacks(reading.wanted, damaged, progress)):
                found += 1
                yield message
        except OSError as error:
            raise TLFilterError(
                f"{file}: cannot read it ({error.strerror}). Check the file, and that the "
                "temporary folder (TMPDIR) has room to unpack it."
            ) from error
    if found < promised and not damage:
        damage.append(f"metadata.yaml counts {promised:,} messages, but {found:,} are there")
    for problem in damage:
        reading.damaged(problem)


def unpacked(data: bytes) -> bytes:
    """A message's bytes, decompressed if need be. They are empty if the compression is corrupt.

    A bag may compress each message. No CDR begins as zstd does.
    """
    if not data.startswith(_ZSTD):
        return data
    try:
        return zstandard.ZstdDecompressor().stream_reader(data).read(_size_of(data))
    except zstandard.ZstdError:
        return b""


def _size_of(frame: bytes) -> int:
    size = zstandard.frame_content_size(frame)
    return size if 0 <= size <= LARGEST_RECORD else 2**24


def _parts(folder: Path, reading: ReaderCallbacks, warnings: list[str]) -> tuple[list[Path], int]:
    """The folder's storage files in order, and how many messages its metadata promises."""
    names = {file.name for file in folder.iterdir()}
    matches = [m for m in map(_PART.fullmatch, names) if m]
    # A recorder that is killed while it compresses a file leaves both forms.
    matches = [m for m in matches if not (m[3] and m[0].removesuffix(m[3]) in names)]
    present = [m[0] for m in sorted(matches, key=lambda m: (m[1], int(m[2] or 0)))]
    if not present:
        raise TLFilterError(
            f"{folder}: there is no .mcap or .db3 file in it. Name a bag's own folder, or a file."
        )
    try:
        text = read_text(folder / "metadata.yaml")[0]
        about = yaml.safe_load(text)["rosbag2_bagfile_information"]
        listed = [Path(name).name for name in about["relative_file_paths"]]
        promised = int(about["message_count"])
    except (TLFilterError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        if len({m[1] for m in matches}) > 1:
            raise TLFilterError(
                f"{folder}: it holds several recordings ({', '.join(present[:5])}). Name one."
            ) from None
        warnings.append(
            "the bag has no readable metadata.yaml, so nothing says how long it should be "
            "(ros2 bag reindex writes one)"
        )
        return [folder / name for name in present], 0
    if not names.intersection(listed):  # renamed or unpacked since; the count still holds
        listed = present
    for name in listed:
        if name not in names:
            reading.damaged(f"{name} is missing")
    return [folder / name for name in listed if name in names], promised


def _read_file(path: Path, reading: ReaderCallbacks) -> Iterator[Message]:
    with open_ordinary(path) as stream:
        start = stream.read(16)
    if start.startswith(mcap_file.MAGIC):
        yield from mcap_file.read(path, reading)
    elif start == sqlite_file.MAGIC:
        yield from sqlite_file.read(path, reading)
    elif start.startswith(_ZSTD) and path.name != "unpacked":
        with TemporaryDirectory() as folder:
            plain = Path(folder, "unpacked")
            with open(path, "rb") as packed, open(plain, "wb") as target:
                source = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
                try:
                    shutil.copyfileobj(source, target)
                except zstandard.ZstdError:
                    reading.damaged("its compression is corrupt")
            yield from _read_file(plain, reading)
    elif _PART.fullmatch(path.name) or path.name == "unpacked":
        reading.damaged("it is empty, or is neither MCAP nor SQLite")
    else:
        raise TLFilterError(
            f"{path}: this is no recording. Name a bag's folder, an .mcap, .db3 or .bag file, "
            "or a text log that ends in .csv or .txt."
        )
