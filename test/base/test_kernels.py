import os
import subprocess
import sys

import kernel_list
import pytest
from numba.core import event

from vo_ros.base.kernel_list import compile_entry, listed
from vo_ros.base.kernels import READYING

KERNELS = """
import numpy as np
from vo_ros.base.kernels import kernel

@kernel
def ramp(count):
    return 2.0 * np.arange(count)

@kernel
def last(count):
    return ramp(count)[-1]
"""
TRACK_AND_PRINT_POSES = """
import vo_ros

drive = vo_ros.simulate("office", frames=8, size=(320, 240))
for method in ("pas", "keyframe"):
    odometry = vo_ros.Odometry(drive.rig, method)
    for frame in drive.frames():
        print(method, odometry.track(frame).pose.tolist())
"""


def python(script, folder, *arguments):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True, timeout=300)


def test_the_run_that_compiles_agrees_with_later_ones_to_the_last_bit(tmp_path):
    command, environment = (
        [sys.executable, "-c", TRACK_AND_PRINT_POSES],
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    compiled = subprocess.check_output(command, env=environment, text=True).splitlines()
    assert list(tmp_path.rglob("*.nbc"))
    assert len(set(compiled)) == 16
    assert subprocess.check_output(command, env=environment, text=True).splitlines() == compiled


def test_a_cached_kernel_loads_neither_scipy_nor_the_compiler_and_a_caller_still_compiles(tmp_path):
    (tmp_path / "steps.py").write_text(KERNELS)
    script = """
import sys, steps
from vo_ros.base.memory import release_memory
print(steps.ramp(3).tolist(), "numba.np.arraymath" in sys.modules, "scipy.linalg" in sys.modules)
release_memory()
if sys.argv[1:]:
    print(steps.last(5), sum(steps.ramp.stats.cache_hits.values()))
"""
    assert python(script, tmp_path).startswith("[0.0, 2.0, 4.0] True")
    assert python(script, tmp_path, "more") == "[0.0, 2.0, 4.0] False False\n8.0 1\n"


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs a second core")
def test_another_process_compiles_what_is_listed_and_passes_over_what_is_gone(tmp_path):
    (tmp_path / "steps.py").write_text(KERNELS)
    script = """
import pathlib, time, steps
from vo_ros.base.kernel_list import compiling_elsewhere
with compiling_elsewhere(["['steps.ramp', 'int64']", "['steps.gone', 'int64']"]):
    while not list(pathlib.Path().rglob("*.nbc")):
        time.sleep(0.05)
    print(steps.ramp(2).tolist(), len(steps.ramp.stats.cache_misses))
"""
    assert python(script, tmp_path) == "[0.0, 2.0] 0\n"


def test_the_list_has_most_kernels_of_the_first_motion_with_their_types():
    called = kernel_list.called("pas", "start")["start"]
    known = set(called) & set(listed("pas", "start"))
    assert len(known) > 0.6 * len(called), "run python test/kernel_list.py"
    with event.install_listener(READYING, kernel_list.Calls()) as calls:
        for each in known:
            compile_entry(each)
    assert set(calls.entries) == known
