import os
import subprocess
import sys

TRACK_AND_PRINT_POSES = """
import vo_ros

drive = vo_ros.simulate("office", frames=8, size=(320, 240))
for method in ("pas", "keyframe"):
    odometry = vo_ros.Odometry(drive.rig, method)
    for frame in drive.frames():
        print(method, odometry.track(frame).pose.tolist())
"""


def test_the_run_that_compiles_agrees_with_later_ones_to_the_last_bit(tmp_path):
    command, environment = (
        [sys.executable, "-c", TRACK_AND_PRINT_POSES],
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    compiled = subprocess.check_output(command, env=environment, text=True).splitlines()
    assert list(tmp_path.rglob("*.nbc"))
    assert len(set(compiled)) == 16
    assert subprocess.check_output(command, env=environment, text=True).splitlines() == compiled
