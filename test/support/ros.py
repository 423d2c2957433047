"""Makes ROS importable for the tests, and keeps its traffic on this machine. Import it before any node."""

import contextlib
import fcntl
import os
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
STANDINS = ROOT / "test" / "standins"
PROFILE_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"

# Last on the path, so that a real package wins.
sys.path.append(str(STANDINS))
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ[PROFILE_VARIABLE] = str(ROOT / "config" / "fastdds.xml")
os.environ["ROS_LOG_DIR"] = str(Path(tempfile.gettempdir()) / "vo_ros_test_logs")

_DOMAINS = range(40, 101)


@contextlib.contextmanager
def own_domain():
    """A domain id that no other test on this machine uses meanwhile."""
    for domain in _DOMAINS:
        with open(Path(tempfile.gettempdir()) / f"vo_ros_domain_{domain}.lock", "a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("every test domain is in use")


def child_environment(domain):
    """For a process that finds the stand-ins, and that is left to choose its DDS profile as a user's would be."""
    paths = [*filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)), str(STANDINS)]
    environment = os.environ | {"ROS_DOMAIN_ID": str(domain), "PYTHONPATH": os.pathsep.join(paths)}
    del environment[PROFILE_VARIABLE]
    return environment
