"""The camera on one host and the odometry on another: two network namespaces, 5% loss and a partition of 3 s.

Needs root, iproute2 and nftables. The namespaces are joined to each other only, and are removed at the end.
"""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry

from benchmarks.common import print_table
from benchmarks.graph.live_camera import STAGES, Graph, Shuttle, ros, wait
from vo_ros.recordings.folder_writer import write_folder

_RATE, _SECONDS = 10.0, 14.0
_LOSS = 5  # percent of the packets, each way
_PARTITION_AT, _PARTITION = 4.5, 3.0  # s after the first pose, and for how long
_PROFILES = ("fastdds_network.xml", "fastdds.xml")


def ip(*words: str, text: str | None = None) -> str:
    return subprocess.run(["ip", *words], input=text, text=True, check=True, stdout=subprocess.PIPE).stdout


@contextlib.contextmanager
def two_hosts():
    hosts = [f"vo_ros_{role}_{os.getpid()}" for role in ("camera", "odometry")]
    with contextlib.ExitStack() as stack:
        for host in hosts:
            ip("netns", "add", host)
            stack.callback(ip, "netns", "delete", host)
        ip("-n", hosts[0], "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", hosts[1])
        for number, host in enumerate(hosts, start=1):
            ip("-n", host, "address", "add", f"192.0.2.{number}/24", "dev", "wire")
            for link in ("lo", "wire"):
                ip("-n", host, "link", "set", link, "up")
            ip("-n", host, "route", "add", "224.0.0.0/4", "dev", "wire")
        yield hosts


def lose(hosts: list[str], percent: int) -> None:
    """Packets are dropped on the wire, before their fragments are put together."""
    rule = "drop" if percent == 100 else f"numgen random mod 100 < {percent} drop"
    chain = f'chain ingress {{ type filter hook ingress device "wire" priority 0; {rule}; }}'
    for host in hosts:
        ip("netns", "exec", host, "nft", "-f", "-", text=f"flush ruleset\ntable netdev faults {{ {chain}; }}\n")


def measure(hosts: list[str], drive: Shuttle, folder: Path, profile: str) -> list:
    lose(hosts, _LOSS)
    with Graph() as graph:
        odometry = graph.listen(Odometry, "odom")
        graph.launch("stereo_pas", folder / "log")
        environment = ros.child_environment(graph.domain)
        environment[ros.PROFILE_VARIABLE] = str(ros.ROOT / "config" / profile)
        player = [Path(sys.executable).with_name("player"), "--ros-args", "-r", "__node:=camera"]
        player += ["-p", f"source:={folder / 'drive'}", "-p", f"wait_for:={','.join(STAGES)}"]
        with subprocess.Popen(["ip", "netns", "exec", hosts[0], *player], env=environment) as camera:
            try:
                wait(lambda: graph.values("camera").get("state") == "playing", "the camera to start")
                time.sleep(_PARTITION_AT)
                reports = len(graph.statuses("rectify"))
                lose(hosts, 100)
                time.sleep(_PARTITION)
                said = any(re.search("silent input", each.message) for each in graph.statuses("rectify")[reports:])
                before = len(odometry)
                lose(hosts, _LOSS)
                healed = time.monotonic()
                with contextlib.suppress(AssertionError):
                    wait(lambda: len(odometry) > before, patience=_SECONDS)
                recovery = time.monotonic() - healed if len(odometry) > before else "never"
                time.sleep(max(healed + _SECONDS - _PARTITION_AT - _PARTITION + 1 - time.monotonic(), 0))
            finally:
                camera.terminate()
    reachable = round((_SECONDS - _PARTITION) * _RATE)
    error = float(np.linalg.norm(drive.errors(odometry)[-1])) if odometry else ""
    return [profile, f"{len(odometry)} of about {reachable}", "yes" if said else "no", recovery, error]


def main(hosts: list[str]) -> None:
    if os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")):
        sys.exit("it needs root, iproute2 and nftables")
    if not hosts:
        with two_hosts() as hosts:
            subprocess.run(["ip", "netns", "exec", hosts[1], sys.executable, "-m", __spec__.name, *hosts], check=True)
        return
    if ip("netns", "identify").strip() != hosts[1]:
        sys.exit("run this without arguments")
    # Inside the namespaces, the only network is the wire between them.
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    drive = Shuttle(round(_SECONDS * _RATE), _RATE)
    with tempfile.TemporaryDirectory() as name:
        write_folder(drive, Path(name) / "drive")
        print_table(
            f"640x480 at {_RATE:g} Hz over a link that loses {_LOSS}% of its packets and is cut for {_PARTITION:g} s",
            ["the camera's profile", "frames with a pose", "the cut is said", "s to the next pose", "final error m"],
            (measure(hosts, drive, Path(name), profile) for profile in _PROFILES),
        )


if __name__ == "__main__":
    main(sys.argv[1:])
