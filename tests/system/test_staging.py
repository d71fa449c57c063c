import os
import stat
import struct
from pathlib import Path

import pytest

from eegfilt.errors import OptionError, OutputError
from eegfilt.system import filesystem as leftovers
from eegfilt.system import filesystem as locks
from eegfilt.system.staging import Staging
from tests.support import IS_WINDOWS, posix_only


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, overwrite=True, inputs=(), sync=False):
    with Staging(overwrite, inputs) as staging:
        staging.add(Path(path)).write_text("new")
        staging.commit(sync)


def link_to(target, name="out"):
    Path(target).parent.mkdir(parents=True, exist_ok=True)
    Path(target).write_text("old")
    Path(name).symlink_to(target)
    return Path(name)


def test_a_users_own_link_is_followed():
    write(link := link_to("disk/file"))
    assert link.is_symlink()
    assert Path("disk/file").read_text() == "new"


@pytest.mark.parametrize("stored", [".git/annex/objects/Xx/key", ".dvc/cache/ab/cd", "frozen/key"])
def test_a_link_into_a_store_is_replaced(stored):
    link = link_to(stored)
    if stored.startswith("frozen"):
        Path(stored).chmod(0o444)
        Path("frozen").chmod(0o555)
    write(link)
    assert (link.is_symlink(), link.read_text()) == (False, "new")
    assert link.stat().st_mode & stat.S_IWUSR
    assert Path(stored).read_text() == "old"


def test_an_annexed_input_is_told_from_another_file_of_the_same_content():
    source, twin = (link_to(".git/annex/objects/key", name) for name in ("in", "twin"))
    with pytest.raises(OptionError, match="is the input"):
        write(source, inputs=[source])
    write(twin, inputs=[source])
    assert (source.read_text(), twin.read_text()) == ("old", "new")


def test_an_annexed_file_whose_content_is_elsewhere_still_exists():
    Path("out").symlink_to(".git/annex/objects/key")
    with pytest.raises(OutputError, match="exists already"):
        write("out", overwrite=False)


@posix_only("Windows has no permission bits")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o444, 0o666])
def test_a_replaced_file_hands_on_its_permissions(mode):
    (path := Path("out")).touch()
    path.chmod(mode)
    with Staging(overwrite=True) as staging:
        assert stat.S_IMODE(staging.add(path).stat().st_mode) == 0o600
        staging.commit()
    assert stat.S_IMODE(path.stat().st_mode) == mode


@posix_only("Windows cannot force a folder to disk")
def test_a_file_is_on_the_disk_before_it_has_its_name_and_its_name_after(monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_ino, Path("out").exists()))
    )
    write("other")
    write("out", sync=True)
    assert synced == [(Path("out").stat().st_ino, False), (Path().stat().st_ino, True)]


def test_an_error_that_only_the_disk_reports_loses_nothing(monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    Path("out").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OutputError, match="No space left"):
        write("out", sync=True)
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


@posix_only("Windows has no flock")
def test_a_users_lock_on_the_folder_holds_nothing_up():
    import fcntl

    folder = os.open(".", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    write("out")
    os.close(folder)
    assert [path.name for path in Path().iterdir()] == ["out"]


def test_the_wait_for_a_suspended_run_ends(monkeypatch):
    monkeypatch.setattr(locks, "_PATIENCE_S", 0.05)
    with locks.name_locked(Path("out").absolute()):
        leftovers.clear_leftovers([Path()])
        write("other")
        with pytest.raises(OutputError, match="suspended"):
            write("out")
    write("out")


def test_a_process_number_means_nothing_in_another_container():
    host, _ = leftovers.this_process()
    ours, theirs = (Path(f".eegfilt-{name}-99999999-ab.part") for name in (host, f"{host}+1"))
    ours.touch()
    theirs.touch()
    leftovers.clear_leftovers([Path()])
    assert list(Path().iterdir()) == [theirs]


@pytest.mark.skipif(IS_WINDOWS or os.geteuid() != 0, reason="only root gives files away")
def test_a_replaced_file_hands_on_its_owner_and_group():
    Path("out").touch()
    os.chown("out", 1234, 5678)
    write("out")
    assert (Path("out").stat().st_uid, Path("out").stat().st_gid) == (1234, 5678)


@pytest.mark.skipif(not hasattr(os, "setxattr"), reason="these access lists are Linux's")
def test_a_replaced_file_hands_on_its_access_list_and_takes_none_from_its_folder():
    # Linux's layout: the owner, user 1234, the group, the mask and the others.
    entries = [(1, 6, -1), (2, 4, 1234), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    Path("shared").touch()
    Path("private").touch()
    try:
        os.setxattr("shared", "system.posix_acl_access", acl)
        os.setxattr(".", "system.posix_acl_default", acl)
    except OSError:
        pytest.skip("this file system has no access lists")
    write("shared")
    write("private")
    assert os.getxattr("shared", "system.posix_acl_access") == acl
    assert "system.posix_acl_access" not in os.listxattr("private")
