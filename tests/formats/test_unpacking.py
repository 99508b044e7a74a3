"""Compressed files and archives may unpack to only so much."""

import gzip
import io
import zipfile

import pytest

from streamemd import StreamemdError
from streamemd.formats import unpacking


@pytest.fixture(autouse=True)
def small_limit(monkeypatch):
    monkeypatch.setattr(unpacking, "_ALWAYS_ALLOWED", 2**16)


def test_a_gzipped_file_is_read_and_sought(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(b"0123456789"))
    with unpacking.open_gzip(path) as file:
        assert file.seek(-3, io.SEEK_END) == 7
        assert file.read() == b"789"
        file.seek(0)
        assert file.read() == b"0123456789"


def test_a_stated_size_past_the_limit_is_refused_before_unpacking(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(bytes(2**20)))
    with pytest.raises(StreamemdError, match="unpacks to more than"):
        unpacking.open_gzip(path)


@pytest.mark.parametrize("use", [lambda file: file.read(), lambda file: file.seek(0, io.SEEK_END)])
def test_a_size_hidden_behind_a_small_last_member_is_counted(tmp_path, use):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(bytes(2**20)) + gzip.compress(b"1"))
    with unpacking.open_gzip(path) as file, pytest.raises(StreamemdError, match="unpacks to more than"):
        use(file)


def test_a_file_that_is_not_gzipped_is_named_so(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(b"1,2\n")
    with pytest.raises(StreamemdError, match="not gzipped"):
        unpacking.open_gzip(path)


def test_the_members_of_an_archive_count_together(tmp_path):
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("small", bytes(2**15))
    unpacking.check_zip(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("large", bytes(2**20))
    with pytest.raises(StreamemdError, match="unpacks to more than"):
        unpacking.check_zip(path)
