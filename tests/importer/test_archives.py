import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from edgeplace_operator.files.text import InputError
from tests.importer.test_tables import BARE, RTTS, SITES


def tar(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


PACKERS = {
    "gz": lambda data: gzip.compress(data, mtime=0),
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"rtt.csv": data, "__MACOSX/._rtt.csv": b"\0\5\26\7"}),
    "tar": lambda data: tar({"rtt.csv": data}),
    "tar.xz": lambda data: lzma.compress(tar({"rtt.csv": data}), preset=0),
}
DAYS = {"days/1": b"0 5\n6 0\n", "days/2": b"0 900\n7 0\n", "days/3": b"0 4\n- 0\n"}


@pytest.mark.parametrize("packer", PACKERS)
def test_a_packed_file_reads_as_the_file_does(imported, packer):
    pack = PACKERS[packer]
    assert imported(pack(BARE.encode()), pack(SITES.encode())).rtts == RTTS


def test_the_tables_of_an_archive_give_their_median(imported):
    result = imported(tar(DAYS))
    assert result.rtts == {("site-1", "site-2"): 5, ("site-2", "site-1"): 6.5}
    assert "its 3 files are read together" in result.notes


@pytest.mark.parametrize("member", ["days/2", "2"])
def test_one_file_can_be_chosen(imported, member):
    assert imported(tar(DAYS), member=member).rtts["site-1", "site-2"] == 900


@pytest.mark.parametrize(
    ("content", "member", "message"),
    [
        (tar(DAYS), "4", "--member '4' is not one of 'days/1', "),
        (BARE, "4", "this is no archive"),
        (tar(DAYS | {"bad": b"0 5\n6 slow\n"}), None, "'bad': line 2: 'slow' is not.*--member"),
        (tar(DAYS | {"sites": SITES.encode()}), None, "'sites': only tables of round trips"),
        (tar(DAYS | {"wide": BARE.encode()}), None, "'wide': .* of the files before it"),
        (zipped({"mimetype": b""}), None, "save it as .xlsx or CSV"),
        (zipped({".hidden": b""}), None, "holds no file"),
        (gzip.compress(BARE.encode())[:-9], None, "cannot be unpacked"),
        (gzip.compress(bytes(2**20)) * 65, None, "unpacked, it is larger than 64 MiB"),
    ],
    ids=lambda value: "packed" if isinstance(value, bytes) else None,
)
def test_a_fault_is_named(imported, content, member, message):
    with pytest.raises(InputError, match=message):
        imported(content, member=member)
