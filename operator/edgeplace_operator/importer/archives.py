"""The files in a compressed file or an archive. Nothing is written to disk."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import IO

from edgeplace_operator.importer.findings import MOST_BYTES, Unreadable, quoted, some_of

_MOST_FILES = 1000
_DOCUMENTS = {
    "mimetype": "an OpenDocument file; save it as .xlsx or CSV",
    "xl/workbook.bin": "an .xlsb workbook; save it as .xlsx or CSV",
    "Index/Document.iwa": "a file of Numbers or Pages; export it as .xlsx or CSV",
    "word/document.xml": "a Word document; paste its table into a spreadsheet",
    "ppt/presentation.xml": "a PowerPoint file; paste its table into a spreadsheet",
}
# RuntimeError is zipfile's word for a password, or for a method that it lacks.
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError),
    *(tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error),
)


def unpack(data: bytes, member: str | None = None) -> dict[str, bytes]:
    """By their names in the archive. A file that is no archive has the name ''."""
    try:
        files = dict(_files(_decompressed(data)))
    except _DAMAGE as error:
        raise Unreadable(f"it cannot be unpacked: {quoted(str(error))}") from None
    if not files:
        raise Unreadable("the archive holds no file")
    if member is None:
        return files
    if "" in files:
        raise Unreadable("this is no archive, so --member has nothing to choose from")
    chosen = [name for name in files if name == member] or [
        name for name in files if PurePosixPath(name).name == member
    ]
    if len(chosen) != 1:
        raise Unreadable(f"--member {quoted(member)} is not one of {some_of(files)}")
    return {chosen[0]: files[chosen[0]]}


def is_archive(data: bytes) -> bool:
    """Or a compressed file."""
    packed = data.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xfd7zXZ", b"BZh"))
    return (packed or data[257:262] == b"ustar") and not is_workbook(data)


def is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except _DAMAGE:
        return False


def workbook_parts(data: bytes) -> dict[str, bytes]:
    """Every part, so that whoever opens the workbook next finds it within the limits."""
    try:
        return dict(_within_limits(_zip_members(data)))
    except _DAMAGE as error:
        raise Unreadable(f"it cannot be unpacked: {quoted(str(error))}") from None


def _decompressed(data: bytes) -> bytes:
    stream = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return _read(gzip.GzipFile(fileobj=stream), MOST_BYTES)
    if data.startswith(b"\xfd7zXZ"):
        return _read(lzma.LZMAFile(stream), MOST_BYTES)
    if data.startswith(b"BZh") and data[4:10] == b"1AY&SY":
        return _read(bz2.BZ2File(stream), MOST_BYTES)
    return data


def _files(data: bytes) -> Iterator[tuple[str, bytes]]:
    if data.startswith(b"PK\x03\x04") and not is_workbook(data):
        members = _zip_members(data)
    elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        members = _tar_members(data)
    else:
        yield "", data
        return
    for name, content in _within_limits(members):
        if name and not PurePosixPath(name).name.startswith("."):  # As macOS adds them.
            yield name, content


def _within_limits(members: Iterator[tuple[str, IO[bytes]]]) -> Iterator[tuple[str, bytes]]:
    room = MOST_BYTES
    for count, (name, stream) in enumerate(members, start=1):
        if count > _MOST_FILES:
            raise Unreadable(f"the archive holds more files than the limit of {_MOST_FILES:,}")
        content = _read(stream, room)
        room -= len(content)
        yield name, content


def _zip_members(data: bytes) -> Iterator[tuple[str, IO[bytes]]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for part in _DOCUMENTS.keys() & archive.namelist():
            raise Unreadable(f"this seems to be {_DOCUMENTS[part]}")
        for entry in archive.infolist():
            if entry.filename and not entry.is_dir():
                yield entry.filename, archive.open(entry)


def _tar_members(data: bytes) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        for entry in archive:
            if entry.isfile() and (stream := archive.extractfile(entry)):
                yield entry.name, stream


def _read(stream: IO[bytes] | io.BufferedIOBase, room: int) -> bytes:
    content = stream.read(room + 1)
    if len(content) > room:
        raise Unreadable(f"unpacked, it is larger than {MOST_BYTES // 2**20} MiB; split it")
    return content
