"""From a path to plain bytes, and from bytes to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import mmap
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from ivdose import limits
from ivdose.errors import DataError
from ivdose.reading.names import listing
from ivdose.reading.remarks import Remark

# The content of a file. A large one is mapped, since copying it takes as long as splitting it.
Text: TypeAlias = bytes | mmap.mmap

_MAPPED_BYTES = 2**24
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_UNMEASURED_BYTES = 2**28
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def read_bytes(path: Path) -> Text:
    """The content of a file, decompressed if its first bytes say that it is compressed."""
    try:
        _check_size(size := path.stat().st_size)
        with path.open("rb") as stream:
            content = _load(stream, size)
    except FileNotFoundError:
        raise DataError("There is no such file. Check the path.") from None
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise DataError(f"It cannot be opened: {cause}. Give a readable file.") from None
    try:
        # Twice, for an archive that holds a compressed file, as .rds files are.
        return _decompress(_decompress(content))
    except (
        OSError,
        EOFError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        raise DataError(
            f"The compressed file is damaged, cut short or encrypted ({error}). Copy it again, "
            "or unpack it first."
        ) from error


def _check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise DataError(
            f"The file holds more than the limit of {limits.MAX_FILE_BYTES / 2**30:g} GiB. Save "
            "only the columns that the fit uses, or pass a frame."
        )


def _load(stream: Any, size: int) -> Text:
    if size >= _MAPPED_BYTES:
        with suppress(OSError):  # not every file system can
            return mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    # A pipe or a device has no size to check beforehand.
    blocks = []
    total = 0
    while block := stream.read(max(size, 2**22)):
        blocks.append(block)
        total += len(block)
        _check_size(total)
    return b"".join(blocks)


def _drain(opener: Callable[[], Any]) -> bytes:
    """Unpack a stream. A large one is measured first, so that too large a one takes no memory."""
    with opener() as stream:
        content = stream.read(_UNMEASURED_BYTES)
        size = len(content)
        while block := stream.read(2**20):
            size += len(block)
            _check_size(size)
    _check_size(size)
    if size == len(content):
        return content
    del content
    with opener() as stream:
        return stream.read(size)


def _decompress(content: Text) -> Text:
    start = content[:10]
    if start.startswith(b"\x1f\x8b"):
        return _drain(lambda: gzip.open(io.BytesIO(content)))
    if re.match(rb"BZh[1-9]1AY&SY", content):
        return _drain(lambda: bz2.open(io.BytesIO(content)))
    if start.startswith(b"\xfd7zXZ\0"):
        return _drain(lambda: lzma.open(io.BytesIO(content)))
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        return _drain(lambda: pa.input_stream(io.BytesIO(content), "zstd"))
    if not start.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return content
        names = [n for n in archive.namelist() if not re.search(r"^__MACOSX|\.DS_Store$|/$", n)]
        if len(names) != 1:
            raise DataError(
                f"The archive holds {len(names)} files ({listing(names)}). Unpack it, and give "
                "the one with the data."
            )
        return _drain(lambda: archive.open(names[0]))


def check_encoding(encoding: str) -> None:
    """Refuse a name that is not that of a text encoding."""
    try:
        with suppress(UnicodeError):
            b"text".decode(encoding)
    except (LookupError, TypeError, ValueError):
        raise DataError(
            f"There is no text encoding {encoding!r}. Give encoding= (--encoding) a name such as "
            "utf-8, cp1252 or shift_jis."
        ) from None


def to_utf8(source: Text, encoding: str | None) -> tuple[Text, list[Remark]]:
    """Transcode text. Without a stated or marked encoding, what is not UTF-8 is Windows-1252.

    That assumption can garble letters but not digits, so it earns a warning and not a refusal.
    """
    stated = encoding or _marked_encoding(source[:4096])
    if not stated and _is_clean_utf8(source):
        return source, []
    content, remarks = source[:], []
    try:
        text = content.decode(stated or "utf-8")
        content = content if stated in (None, "utf-8") else text.encode()
        content = content.removeprefix(codecs.BOM_UTF8)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if stated:
            raise DataError(
                f"Line {line:,} is not valid {stated}. Name the file's encoding with encoding= "
                "(--encoding), or save it as UTF-8."
            ) from None
        # A few bad bytes, as of a comment cut in mid-letter, must not garble all other letters.
        valid = content.decode(errors="ignore")
        letters = len(valid) - len(valid.encode("ascii", errors="ignore"))
        mostly = letters > len(content) - len(valid.encode())
        content = content.decode("utf-8" if mostly else "cp1252", "backslashreplace").encode()
        how = "its stray bytes were escaped" if mostly else "was read as Windows-1252"
        assumption = (
            f"The file is not UTF-8 (see line {line:,}) and {how}. If names or labels look "
            "wrong, give encoding= (--encoding)."
        )
        remarks.append(Remark(assumption, warn=True))
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise DataError(
            f"Line {line:,} has a NUL byte, so this is not plain text, nor is it an Excel, "
            "Parquet, Feather, Stata, SPSS, SAS or R file. Save it in one of those formats, or "
            "give encoding= (--encoding). If NUL bytes only pad its cells, remove them."
        )
    return content.removesuffix(b"\x1a"), remarks


def _is_clean_utf8(source: Text) -> bool:
    """Whether the text can be split as it is. Arrow checks that without making a copy."""
    if source.find(b"\0") >= 0 or source[-1:] == b"\x1a":
        return False
    offsets = pa.py_buffer(np.array([0, len(source)], dtype=np.int64))
    whole = pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(source)])
    try:
        whole.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # In UTF-16, every second byte of a digit or a separator is zero.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
