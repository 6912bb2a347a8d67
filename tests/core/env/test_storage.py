"""Saving into folders that cannot be renamed, are read-only, or hold what is not ours."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from omr_env.errors import InputError
from omr_env.storage import check_writable, names_in, write_folder

FILES = {"a": b"1", "last": b"2"}
pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX permissions")


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@contextmanager
def as_an_ordinary_user():
    """Root may write anywhere."""
    if os.geteuid() != 0:
        yield
        return
    os.seteuid(65534)
    try:
        yield
    finally:
        os.seteuid(0)


@pytest.fixture
def home():
    with as_an_ordinary_user(), tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def test_the_folder_itself_stays_as_a_mount_point_must(home):
    (home / "lost+found").mkdir()
    (home / "stale").write_text("")
    (home / ".new.draft-0123abcd").mkdir()
    before = home.stat()
    assert names_in(home) == {"stale"}
    write_folder(home, FILES)
    assert contents(home) == FILES | {"lost+found": False}
    assert (home.stat().st_ino, home.stat().st_mode) == (before.st_ino, before.st_mode)


def test_ones_own_folder_inside_a_read_only_one_is_usable(home):
    (home / "mine").mkdir()
    home.chmod(0o555)
    for files in {"old": b""}, FILES:
        check_writable(home / "mine")
        write_folder(home / "mine", files)
    assert contents(home / "mine") == FILES
    with pytest.raises(InputError, match="not a folder that you can write to"):
        check_writable(home / "other")


@pytest.mark.parametrize("protected", [".", "a"])
def test_a_read_only_result_is_refused_even_for_root(tmp_path, protected):
    write_folder(tmp_path / "out", FILES)
    (tmp_path / "out" / protected).chmod(0o555)
    with pytest.raises(InputError, match="is read-only"):
        check_writable(tmp_path / "out")


def test_a_path_that_cannot_be_made_is_refused_and_a_check_leaves_nothing(home):
    (home / "loop").symlink_to("loop")
    (home / "closed").mkdir(0o000)
    before = contents(home)
    for path in "loop", "closed", "closed/below", "new/" + "x" * 300:
        with pytest.raises(InputError, match="cannot write"):
            check_writable(home / path)
    check_writable(home / "new" / ("x" * 255))
    assert contents(home) == before
    write_folder(home / ("x" * 255), FILES)


def test_the_last_file_is_never_there_beside_a_mix_of_old_and_new(home, monkeypatch):
    old, rename, seen = {"a": b"0", "b": b"0", "last": b"0"}, Path.rename, []
    write_folder(home, old)

    def watching(path, target):
        rename(path, target)
        seen.append({name: (home / name).read_bytes() for name in names_in(home)})

    monkeypatch.setattr(Path, "rename", watching)
    write_folder(home, FILES)
    assert [each for each in seen if "last" in each] == [FILES]


def test_a_hidden_file_of_the_users_is_not_taken_for_a_leftover(home):
    (home / ".paper.draft-2").write_text("")
    assert names_in(home) == {".paper.draft-2"}
