import numpy as np
import pytest
from evo.tools import file_interface
from support import saved_as
from support.recordings import noise_recording

from vo_ros.base.errors import InputError
from vo_ros.recordings.trajectory_files import kitti_text, read_trajectory, tum_text

TRUTH = noise_recording().truth


def read(tmp_path, content):
    (tmp_path / "poses").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_trajectory(tmp_path / "poses")


@pytest.mark.parametrize(
    ("write", "read_by_evo"),
    [(tum_text, file_interface.read_tum_trajectory_file), (kitti_text, file_interface.read_kitti_poses_file)],
)
def test_evo_and_we_read_what_was_written_however_it_was_saved_again(tmp_path, write, read_by_evo):
    (tmp_path / "poses").write_text(write(TRUTH))
    np.testing.assert_allclose(read_by_evo(tmp_path / "poses").poses_se3, TRUTH.poses, atol=1e-8)
    for name, save in saved_as.TABLES.items():
        np.testing.assert_allclose(read(tmp_path, save(write(TRUTH))).poses, TRUTH.poses, atol=1e-8, err_msg=name)


def test_rows_are_sorted_and_comments_and_headers_ignored(tmp_path):
    rows = tum_text(TRUTH).splitlines()
    header = "timestamp tx ty tz qx qy qz qw"
    trajectory = read(tmp_path, "\n".join(["# a drive", header, *rows[5:], "% pause", header, *rows[:6]]))
    assert trajectory.stamps.tolist() == TRUTH.stamps.tolist()
    np.testing.assert_allclose(trajectory.poses, TRUTH.poses, atol=1e-8)


@pytest.mark.parametrize(
    "header",
    [
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], q_RS_z []",
        "time,x,y,z,qw,qx,qy,qz",
        "time,tx,ty,tz,qw,qx,qy,qz\ns,m,m,m,-,-,-,-",
        "t,pos_x,pos_y,pos_z,w_orientation,x_orientation,y_orientation,z_orientation",
    ],
)
def test_a_header_may_put_w_first(tmp_path, header):
    pose = read(tmp_path, f"{header}\n1.5,1,2,3,0,0,0,1\n").poses[0]
    np.testing.assert_allclose(pose[:3], [[-1, 0, 0, 1], [0, -1, 0, 2], [0, 0, 1, 3]], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no row of numbers"),
        ("1 2 3 4\n", "a row has 4 values"),
        ("0 0 0 0 0 0 0 1\n1 0 0 0 0\n", "line 2 has 5 values"),
        ("0 0 0 0 0 0 0 1\n\n1 nan 0 0 0 0 0 1\n", "line 3: a value is not finite"),
        ("0 0 0 0 0 0 0 0\n", "line 1: the quaternion"),
        ("1 2 3 4 5 6 7 8 9 10 11 12\n", "line 1: the matrix holds no rotation"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"poses: .*{cause}"):
        read(tmp_path, text)
