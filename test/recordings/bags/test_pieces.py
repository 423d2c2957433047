"""Bags that were split into several files."""

import pytest
import yaml
from support.recordings import Held, contents, noise_recording

from vo_ros.base.errors import InputError
from vo_ros.recordings.bags.writer import write_bag
from vo_ros.recordings.open import open_recording

ORIGINAL = noise_recording(24)
FRAMES = list(ORIGINAL.frames())
NAMES = {
    "older": "drive_{0}.mcap",
    "newer": "{0}_drive_2026_01_31-12_00_{0:02d}.mcap",
    "ros1": "drive_2026-01-31-12-00-{0:02d}_{0}.bag",
}


def split_bag(tmp_path, style, is_described=False):
    """Twelve files of two frames each."""
    folder, files, described = tmp_path / "bag", [], []
    folder.mkdir()
    for number in range(12):
        part = tmp_path / f"part{number}"
        write_bag(Held(ORIGINAL.rig, FRAMES[2 * number :][:2]), part, "ros1" if style == "ros1" else "mcap")
        stored = part if style == "ros1" else next(part.glob("*.mcap"))
        files.append(stored.rename(folder / NAMES[style].format(number)))
        described += [yaml.safe_load((part / "metadata.yaml").read_text())] if is_described else []
    if is_described:
        whole = described[0]["rosbag2_bagfile_information"]
        whole["relative_file_paths"] = [file.name for file in files]
        whole["duration"]["nanoseconds"] = FRAMES[-1].stamp - FRAMES[0].stamp
        (folder / "metadata.yaml").write_text(yaml.safe_dump(described[0]))
    return folder, files


@pytest.mark.parametrize("style", NAMES)
def test_the_files_are_read_in_order_and_a_missing_one_is_said(tmp_path, style):
    folder, files = split_bag(tmp_path, style)
    recording = open_recording(folder)
    assert contents(recording.frames()) == contents(FRAMES)
    assert not any("split" in line for line in recording.warnings)
    files[3].unlink()
    recording = open_recording(folder)
    assert contents(recording.frames()) == contents(FRAMES[:6] + FRAMES[8:])
    assert "file 3 is missing, so the span from 0.50 to 0.80 s is gone" in recording.warnings[-1]


def test_the_metadata_tells_of_missing_files_at_either_end(tmp_path):
    folder, files = split_bag(tmp_path, "newer", is_described=True)
    assert contents(open_recording(folder).frames()) == contents(FRAMES)
    for number in (0, 10, 11):
        files[number].unlink()
    recording = open_recording(folder)
    assert contents(recording.frames()) == contents(FRAMES[2:20])
    first, last = recording.warnings
    assert "file 0 is missing, so the span from 0.00 to 0.20 s is gone" in first
    assert "files 10 to 11 are missing, so the span from 1.90 to 2.30 s is gone" in last


def test_two_bags_of_one_name_are_not_mixed(tmp_path):
    folder, files = split_bag(tmp_path, "newer")
    files[5].rename(folder / "0_drive_2026_02_01-08_00_00.mcap")
    with pytest.raises(InputError, match="several bags"):
        open_recording(folder)
