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
