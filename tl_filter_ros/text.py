"""Reading a file, however it was saved, into clean text. This is the only place that decodes."""

import codecs
import os
import re
import stat
import unicodedata
from typing import BinaryIO

from tl_filter_ros import limits
from tl_filter_ros.errors import LimitError, TLFilterError
from tl_filter_ros.files import PathLike

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
}
# From the stand-in for a byte that is not UTF-8 to its meaning in Windows-1252. The five bytes
# that have none there become private-use characters, so that they stay distinct.
_LEGACY = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(0xE000 + byte)
    for byte in range(0x80, 0x100)
}
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def at_line(source: str, line: int, message: str) -> str:
    """Put the file's name and the line before a message. Lines count from 1."""
    return f"{source}, line {line}: {message}"


def quoted(text: str) -> str:
    """Put a user's word in quotes, short and printable enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def open_ordinary(path: PathLike) -> BinaryIO:
    """Open a file to read. Devices and pipes are refused, because they may never end."""
    try:
        if not stat.S_ISREG(mode := os.stat(path).st_mode):
            what = "a folder" if stat.S_ISDIR(mode) else "a device or a pipe"
            raise TLFilterError(f"{path}: this is {what}. Name an ordinary file.")
        return open(path, "rb")
    except OSError as error:
        raise _unreadable(path, error) from None
    except ValueError:
        raise TLFilterError(f"{quoted(str(path))} cannot be a file's name. Retype it.") from None


def read_text(path: PathLike) -> tuple[str, list[str]]:
    """Read a file. Gives its tidied text, and warnings of what had to be assumed to decode it."""
    with open_ordinary(path) as stream:
        try:
            data = stream.read(min(os.fstat(stream.fileno()).st_size, limits.FILE_BYTES) + 1)
        except OSError as error:
            raise _unreadable(path, error) from None
    _check_size(len(data), str(path))
    text, warnings = _decode(data, str(path))
    return tidy(text, str(path)), warnings


def tidy(text: str, source: str) -> str:
    """Drop byte-order marks, end lines with LF and compose accents; refuse control characters."""
    _check_size(len(text), source)
    if "\r" in text:
        text = re.sub("\r\r?\n|\r", "\n", text)
    text = text.replace("\ufeff", "").rstrip("\x1a")  # Ctrl-Z ends a DOS file
    if control := _CONTROL.search(text):
        problem = f"there is a control character, U+{ord(control[0]):04X}."
        mend = "Remove it, or save the file as plain text in UTF-8."
        raise TLFilterError(at_line(source, _line_of(text, control.start()), f"{problem} {mend}"))
    return compose(text)


def compose(text: str) -> str:
    """Spell each accented letter as one character, as most systems but macOS do."""
    if text.isascii():
        return text
    # Normalising is quadratic in a run of accents, and the longest real run is a few characters.
    pieces = re.findall(r"(?s).{1,200}[^\0-\u02ff]{0,200}", text)
    return "".join(unicodedata.normalize("NFC", piece) for piece in pieces)


def _decode(data: bytes, source: str) -> tuple[str, list[str]]:
    if encoding := wide_encoding(data):
        try:
            return data.decode(encoding), []
        except UnicodeDecodeError as error:
            before = data[: error.start].decode(encoding, "replace")
            problem = f"this is not text, or is damaged {encoding}. Save it as plain text in UTF-8."
            raise TLFilterError(at_line(source, _line_of(before, len(before)), problem)) from None
    try:
        return data.decode(), []
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        warning = "this is not UTF-8, so it was read as Windows-1252. Save the file as UTF-8."
        text = data.decode(errors="surrogateescape").translate(_LEGACY)
        return text, [at_line(source, line, warning)]


def wide_encoding(data: bytes) -> str | None:
    """Name the UTF-16 or UTF-32 encoding of a file's first bytes. None if it is neither.

    It is told by a byte-order mark, or by the zeros in a first character that is ASCII.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding in _BYTE_ORDER_MARKS.values():
        first_character = data[:4].decode(encoding, "replace")[:1]
        if "\t" <= first_character <= "~":
            return encoding
    return None


def _line_of(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _check_size(size: int, source: str) -> None:
    if size > limits.FILE_BYTES:
        raise LimitError(
            f"{source}: the file is larger than {limits.FILE_BYTES >> 20} MiB. "
            "Check that it is the right one, or use a smaller map."
        )


def _unreadable(path: PathLike, error: OSError) -> TLFilterError:
    return TLFilterError(f"{path}: cannot read it ({error.strerror}). Check the path.")
