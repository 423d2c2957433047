import errno
from pathlib import Path

import pytest

from vo_ros.analysis.results import result_folder
from vo_ros.base.errors import InputError

NAMES = ("summary.json", "trajectory.tum")


def write_result(output, text):
    with result_folder(output, print) as folder:
        for name in NAMES:
            (folder / name).write_text(text)


@pytest.mark.parametrize("failing", range(4))
def test_a_move_that_fails_puts_the_earlier_result_back(tmp_path, monkeypatch, failing):
    write_result(tmp_path, "earlier")
    rename, moves = Path.rename, []

    def unreliable(source, target):
        moves.append(source)
        if len(moves) == failing + 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    with pytest.raises(InputError, match="no space"):
        write_result(tmp_path, "new")
    files = {str(path.relative_to(tmp_path)): path.read_text() for path in tmp_path.rglob("*") if path.is_file()}
    assert files == dict.fromkeys(NAMES, "earlier")


def test_an_earlier_result_leaves_with_the_files_that_the_next_one_lacks(tmp_path):
    with result_folder(tmp_path, print) as folder:
        (folder / "summary.json").write_text('{"objects": 1}')
        (folder / "objects.txt").touch()
        (folder / "objects").mkdir()
    (tmp_path / "lanes.json").write_text("the user's own")
    write_result(tmp_path, "new")
    assert {path.name for path in tmp_path.iterdir()} == {*NAMES, "earlier", "lanes.json"}
    assert {path.name for path in (tmp_path / "earlier" / "1").iterdir()} == {"summary.json", "objects.txt", "objects"}
