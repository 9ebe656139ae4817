import errno
import re

import pytest

import fcbm
from fcbm.store.work_folder import WorkFolder


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP])
def test_a_killed_runs_lock_blocks_nothing_on_a_disk_without_locks(code, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(code, "No locks")

    monkeypatch.setattr("fcntl.flock", refuse)
    folder = WorkFolder(tmp_path, ".unfinished")
    folder.work.mkdir()
    (folder.work / "lock").write_text("4242\nanother-host\n")
    with pytest.warns(fcbm.FCBMWarning, match="has no locks"), folder.building():
        (folder.work / "result").write_text("whole")
        folder.publish(["result"], [])
    assert [path.name for path in tmp_path.iterdir()] == ["result"]


def test_a_held_lock_is_named_and_deleting_it_frees_the_folder(tmp_path):
    first, second = WorkFolder(tmp_path, ".unfinished"), WorkFolder(tmp_path, ".unfinished")
    lock = first.work / "lock"
    with first.building():
        refused = pytest.raises(fcbm.InputError, match=re.escape(f"delete {lock}."))
        with refused, second.building():
            pass
        lock.unlink()
        with second.building():
            assert lock.exists()
        first.work.mkdir()  # for the first to let go of
