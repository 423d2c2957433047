import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from vo_ros import InputError
from vo_ros.mapping.map_file import check_destination, read_map, write_map

SAMPLE = Path(__file__).parents[1] / "surface" / "samples" / "map.npz"
SAVING = """
import os, resource, signal, sys
from pathlib import Path
from vo_ros.mapping.map_file import read_map, write_map
site = read_map(Path(sys.argv[1]))
site.graph.poses[:, 0, 3] += 1
{}
write_map(Path(sys.argv[1]), site)
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "site.npz").write_bytes(SAMPLE.read_bytes())
    return tmp_path / "site.npz"


def refusal(path):
    with pytest.raises(InputError) as error:
        read_map(path)
    assert str(error.value).startswith(str(path))
    assert "\n" not in str(error.value)
    return str(error.value)


def test_what_is_read_is_written_again_and_may_be_compressed(path):
    np.savez_compressed(path, **np.load(SAMPLE))
    write_map(path, read_map(path))
    assert all(np.array_equal(np.load(path)[name], array) for name, array in np.load(SAMPLE).items())


def test_a_cut_or_changed_file_is_damaged(path):
    whole = path.read_bytes()
    for length in (0, 3, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        assert "damaged" in refusal(path)
    middle = len(whole) // 2
    path.write_bytes(whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :])
    assert "damaged" in refusal(path)


def test_foreign_files_are_named_as_such_and_are_not_overwritten(path):
    check_destination(path)
    for write in (lambda: path.write_text("image: map.pgm\n"), lambda: np.savez(path, poses=np.eye(4))):
        write()
        assert "not a map" in refusal(path)
        with pytest.raises(InputError, match="another name"):
            check_destination(path)
    assert "not a map" in refusal(path.parent)
    assert "no such file" in refusal(path.with_name("absent"))
    with pytest.raises(InputError, match="no writable folder"):
        check_destination(path / "below" / "site.npz")


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("vo_ros_map_version", lambda old: old + 1, "update vo_ros"),
        ("points", lambda old: old[:-1], "wrong type or shape"),
        ("points", lambda old: old.astype(object), "damaged"),
        ("points", lambda old: -old, "points"),
        ("poses", lambda old: old * np.nan, "not finite"),
        ("poses", lambda old: 2 * old, "poses"),
        ("feature_counts", lambda old: old + 1, "feature_counts"),
        ("link_nodes", lambda old: old + 1, "link_nodes"),
        ("link_covariances", lambda old: -old, "link_covariances"),
        ("intrinsics", lambda old: 0 * old, "intrinsics"),
    ],
)
def test_impossible_content_is_refused(path, name, change, words):
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {name: change(arrays[name])})
    assert words in refusal(path)


@pytest.mark.parametrize(
    ("trouble", "code"),
    [
        ("os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)", -signal.SIGKILL),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))", 1),
    ],
    ids=["killed", "no room"],
)
def test_a_save_that_fails_leaves_the_earlier_map(path, trouble, code):
    done = subprocess.run([sys.executable, "-c", SAVING.format(trouble), path], capture_output=True, text=True)
    assert done.returncode == code
    assert code < 0 or "cannot be written" in done.stderr
    assert path.read_bytes() == SAMPLE.read_bytes()
