"""`python test/kernel_list.py` writes vo_ros/base/kernel_list.json from what `vo-ros warmup` calls."""

import json
import subprocess
import sys

from numba.core import event

from vo_ros.base.kernel_list import PATH, entry
from vo_ros.base.kernels import READYING
from vo_ros.cli import warmup
from vo_ros.odometry.estimate import State
from vo_ros.odometry.methods import METHOD_NAMES
from vo_ros.odometry.pipeline import Odometry
from vo_ros.sensors.frames import Frame


class Calls(event.Listener):
    """The kernels that Python calls. Those that they call in turn are compiled with them."""

    def __init__(self):
        self.entries, self._depth = [], 0

    def on_start(self, started):
        if not self._depth:
            self.entries.append(entry(started.data["dispatcher"], started.data["args"]))
        self._depth += 1

    def on_end(self, _):
        self._depth -= 1


def find(method, parts):
    """A process readies each kernel once, so this needs one of its own."""
    drive, found = warmup.make_drive(), {}
    with event.install_listener(READYING, Calls()) as calls:
        odometry, tracked = Odometry(drive.rig, method, **next(warmup.variants(method, drive.camera_height))), 0
        for item in drive.items:
            if not isinstance(item, Frame):
                odometry.add_gyro(item)
            elif (tracked := tracked + (odometry.track(item).state is State.TRACKING)) == 2:
                break
        found["start"], calls.entries = calls.entries, []
        if "later" in parts:
            warmup.exercise(drive, method)
            found["later"] = calls.entries
    return found


def called(method, *parts):
    return json.loads(subprocess.check_output([sys.executable, __file__, method, *parts]))


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(find(sys.argv[1], sys.argv[2:])))
    else:
        PATH.write_text(json.dumps({name: called(name, "start", "later") for name in METHOD_NAMES}, indent=1) + "\n")
