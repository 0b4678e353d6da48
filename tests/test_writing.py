"""Every file is whole or untouched."""

import os
import stat

import pytest
from child_process import run_python

from pydsge_pymc.errors import DSGEError
from pydsge_pymc.writing import require_writable, write_whole


def test_a_link_is_followed_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    link.symlink_to("real")
    write_whole(link, b"old")
    (tmp_path / "plain").touch()
    assert real.stat().st_mode == (tmp_path / "plain").stat().st_mode
    real.chmod(0o640)
    write_whole(link, b"ne", b"w")
    assert link.is_symlink() and real.read_bytes() == b"new"
    assert stat.S_IMODE(real.stat().st_mode) == 0o640


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_whole(pipe, b"through")
        assert reader.read() == b"through" and pipe.is_fifo()


def test_ctrl_c_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def interrupted(descriptor):
        raise KeyboardInterrupt

    write_whole(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_whole(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_what_a_killed_process_left_is_cleared_after_a_day(tmp_path):
    old, recent = (tmp_path / f".pydsge-pymc-{name}.partial" for name in "ab")
    for path in (old, recent, own := tmp_path / "own.partial"):
        path.touch()
    for path in (old, own):
        os.utime(path, (0, 0))
    write_whole(longest := tmp_path / ("x" * 255), b"")
    assert set(tmp_path.iterdir()) == {recent, own, longest}


@pytest.mark.parametrize(
    ("name", "cause"),
    [(".", "It is a folder"), ("file/fit.nc", "Not a dir"), ("x" * 300, "long"), ("loop", "links")],
)
def test_a_place_that_cannot_be_written_is_found_beforehand(tmp_path, name, cause):
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(DSGEError, match=cause):
        require_writable(tmp_path / name)


def test_a_protected_file_and_a_full_disk_are_found_beforehand(tmp_path):
    (tmp_path / "protected").write_bytes(b"old")
    (tmp_path / "protected").chmod(0o444)
    program = """
        from pathlib import Path
        from pydsge_pymc.writing import DSGEError, require_writable
        fill_disk(0)
        for name in ("protected", "new"):
            try:
                require_writable(Path(name))
            except DSGEError as error:
                print(error)"""
    first, second = run_python(
        program, folder=tmp_path, obeying_permissions=True
    ).stdout.splitlines()
    assert "read-only" in first and "too large" in second
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
