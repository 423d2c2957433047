"""Input beyond each limit. Run as a script on an empty folder, it reads each under a cap on memory."""

import gzip
import json
import os
import resource
import struct
import sys
import tarfile
import time
from pathlib import Path

from vo_ros.base.errors import InputError
from vo_ros.recordings.image_files import read_image
from vo_ros.recordings.trajectory_files import read_trajectory
from vo_ros.sensors.calibration.read import read_calibration

SPARE_MEMORY = 400 << 20  # bytes, beyond what the imports have taken


def _tarball(name, size, kind=tarfile.REGTYPE):
    member = tarfile.TarInfo(name)
    member.size, member.type = size, kind
    return gzip.compress(member.tobuf() + bytes(1 << 20))


def cases():
    """By name: the reader, the file's content, and a size to stretch the file to."""
    aliases = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))
    jpeg = b"\xff\xd8\xff\xc0\0\x0b\x08" + struct.pack(">HH", 30000, 30000) + bytes(20)
    return {
        "calibration above 1 MB": (read_calibration, b"a: 1\n", 4 << 30),
        "YAML aliases": (read_calibration, aliases.encode(), 0),
        "YAML nesting": (read_calibration, b"[" * 900_000, 0),
        "YAML values": (read_calibration, b"[" + b"1," * 400_000 + b"]", 0),
        "YAML number": (read_calibration, b"a: 1" + b":1" * 400_000, 0),
        "tarball": (read_calibration, _tarball("left-0000.png", 1 << 32), 0),
        "tarball's calibration": (read_calibration, _tarball("left.yaml", 1 << 27), 0),
        "tarball's header": (read_calibration, _tarball("name", 1 << 32, tarfile.GNUTYPE_LONGNAME), 0),
        "table above 256 MB": (read_trajectory, b"1 2 3\n", 4 << 30),
        "table's line": (read_trajectory, b"1 " * 5_000_000, 0),
        "PNG header": (read_image, b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + struct.pack(">II", 30000, 30000) + bytes(20), 0),
        "JPEG header": (read_image, jpeg, 0),
        "PNM header": (read_image, b"P5 8193 100 255 ", 0),
        "image file": (read_image, jpeg, 4 << 30),
    }


def refusals(folder):
    """By name: what was said, and the CPU seconds that it took."""
    found = {}
    for name, (read, content, size) in cases().items():
        (path := folder / "input").write_bytes(content)
        os.truncate(path, max(size, len(content)))
        start, said = time.process_time(), "nothing"
        try:
            read(path)
        except InputError as error:
            said = str(error)
        found[name] = said, time.process_time() - start
    path.unlink()
    return found


if __name__ == "__main__":
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + SPARE_MEMORY,) * 2)
    print(json.dumps(refusals(Path(sys.argv[1]))))
