import os
import shutil

import numpy as np
import pytest
from support.recordings import Held, noise_recording

from vo_ros.recordings.bags.writer import write_bag
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.trajectory_files import tum_text

ORIGINAL = noise_recording()
UNSCORED = Held(ORIGINAL.rig, ORIGINAL)


@pytest.mark.parametrize(
    ("storage", "place"), [("mcap", ""), ("mcap", "drive"), ("ros1", ""), ("folder", ""), ("folder", "drive")]
)
def test_a_truth_beside_the_source_is_taken(tmp_path, storage, place):
    source = tmp_path / "drive"
    write_folder(UNSCORED, source) if storage == "folder" else write_bag(UNSCORED, source, storage)
    assert open_recording(source).truth is None
    (tmp_path / place / "truth.tum").write_text(tum_text(ORIGINAL.truth))
    np.testing.assert_allclose(open_recording(source).truth.poses, ORIGINAL.truth.poses, atol=1e-8)


def test_a_kitti_sequence_without_its_poses_takes_one_too(tmp_path, data):
    shutil.copytree(data / "kitti_odometry/sequences/06", tmp_path / "06", copy_function=os.symlink)
    (tmp_path / "truth.tum").write_text(tum_text(ORIGINAL.truth))
    assert open_recording(tmp_path / "06").truth.stamps.tolist() == ORIGINAL.truth.stamps.tolist()


def test_a_source_s_own_truth_comes_first_and_a_bad_one_costs_a_warning(tmp_path):
    write_bag(ORIGINAL, tmp_path / "scored", "mcap")
    write_bag(UNSCORED, tmp_path / "unscored", "mcap")
    (tmp_path / "truth.tum").write_text("1 0 0 0 0 1 0 0 0 0 1 0\n")
    scored, unscored = open_recording(tmp_path / "scored"), open_recording(tmp_path / "unscored")
    assert (len(scored.truth), scored.warnings) == (len(ORIGINAL.truth), [])
    assert unscored.truth is None
    assert "no stamps" in unscored.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "1.5 1 2 3\n1.6 4 5 6",
        "1.5 1 2 3 0 0 0 0\n1.6 4 5 6 0 0 0 0",
        "z,y,x,time [s],quality\n3,2,1,1.5,9\n6,5,4,1.6,9",
        "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m]\n1500000000,1,2,3\n1600000000,4,5,6",
    ],
)
def test_positions_serve_for_scores_and_not_as_poses(tmp_path, text):
    write_folder(UNSCORED, tmp_path / "drive")
    (tmp_path / "drive" / "truth.tum").write_text(text)
    recording = open_recording(tmp_path / "drive")
    assert recording.truth.stamps.tolist() == [1_500_000_000, 1_600_000_000]
    assert recording.truth.poses[:, :3, 3].tolist() == [[1, 2, 3], [4, 5, 6]]
    assert recording.true_poses is None


def test_degrees_are_not_taken_for_metres(tmp_path):
    write_folder(UNSCORED, tmp_path / "drive")
    (tmp_path / "drive" / "truth.tum").write_text("time,latitude,longitude,altitude\n1.5,49,8,110\n1.6,49,8,110")
    assert "convert them to metres" in open_recording(tmp_path / "drive").warnings[0]
