"""A small sample of everything that we read, and random damage to it."""

import re
import warnings

import cv2
from support import calibrations
from support.recordings import noise_recording

from vo_ros.base.errors import InputError
from vo_ros.frontend.rectify import Rectifier
from vo_ros.recordings.bags.writer import STORAGES, write_bag
from vo_ros.recordings.folder_writer import write_folder
from vo_ros.recordings.image_files import read_image
from vo_ros.recordings.open import open_recording
from vo_ros.recordings.trajectory_files import kitti_text, read_trajectory
from vo_ros.sensors.calibration.read import read_calibration

_NUMBERS = b"nan inf -1 0 1e999 1e-999 1e300 1e-300 1e8 99999999999999999999999 1E+99999999999999999999"
_SYNTAX = b"""[] {} [[1],2] {a:1} null true "" ' " , ; : - . # &a *a !!binary"""
_STRANGERS = b"2024-13-45T00:00:00 \xff \xc2\xb2 \xd9\xa3 \x00 1.png cam0 left"
_WORDS = b" ".join((_NUMBERS, _SYNTAX, _STRANGERS)).split()
_ENAV_CAMERA = "width: 64, height: 48, D: [0,0,0,0,0], K: [60,0,32,0,60,24,0,0,1], R: [1,0,0,0,1,0,0,0,1]"
_OTHER_CALIBRATIONS = {
    "calib.txt": "P0: 60 0 32 0 0 60 24 0 0 0 1 0\nP1: 60 0 32 -7.2 0 60 24 0 0 0 1 0\n",
    "cameras_intrinsics.txt": "omni0,60,60,32,24,-0.3,0.1,0,0,0\nomni1,60,60,32,24,-0.3,0.1,0,0,0\n",
    "rover_transforms.txt": "omni 0,T_OrefP0,0,0,0,0,0,0,1\nomni 1,T_OrefP1,0,0.12,0,0,0,0,1\n",
    "factory.yaml": f"omni0: {{{_ENAV_CAMERA}, T: [0,0,0]}}\nomni5: {{{_ENAV_CAMERA}, T: [0,-120,0]}}\n",
}


def read_all(source):
    recording = open_recording(source)
    return list(recording), recording.truth


def samples(folder):
    """By name: the file to damage, and the call that reads it."""
    original, found = noise_recording(4), {}
    for write in calibrations.WRITERS:
        (folder / write.__name__).mkdir()
        path = write(original.rig, folder / write.__name__)
        found[write.__name__] = path, lambda path=path: read_calibration(path, (64, 48))
    for name, text in _OTHER_CALIBRATIONS.items():
        (path := folder / name).write_text(text)
        found[name] = path, lambda path=path: read_calibration(path, (64, 48))
    write_folder(original, folder / "plain")
    for name in ("times.txt", "imu.csv", "truth.tum", "mounting.yaml"):
        found[name] = folder / "plain" / name, lambda: read_all(folder / "plain")
    found["rectified"] = folder / "plain/right.yaml", lambda: Rectifier(read_calibration(folder / "plain"))
    (folder / "poses.kitti").write_text(kitti_text(original.truth))
    found["poses.kitti"] = folder / "poses.kitti", lambda: read_trajectory(folder / "poses.kitti")
    for suffix in ("png", "jpg", "tiff", "bmp", "pgm"):
        cv2.imwrite(str(path := folder / f"image.{suffix}"), next(original.frames()).left[:8, :8])
        found[suffix] = path, lambda path=path: read_image(path)
    for storage in STORAGES:
        write_bag(original, bag := folder / storage, storage)
        file = bag if bag.is_file() else max(bag.iterdir(), key=lambda path: path.stat().st_size)
        found[storage] = file, lambda bag=bag: read_all(bag)
    found["metadata.yaml"] = folder / "mcap/metadata.yaml", lambda: read_all(folder / "mcap")
    return found


def damaged(content, random):
    """`content` after a few edits: of bytes, of words and of lines."""
    for _ in range(random.randint(1, 3)):
        start = random.randrange(len(content) + 1)
        end = start + random.choice((1, 2, 4, 8, 40))
        words = [match.span() for match in re.finditer(rb"[-\w.+]+", content[:5000])] or [(0, 0)]
        lines = content.split(b"\n")
        match random.randrange(8):
            case 0:
                content = content[:start]
            case 1:
                content = content[:start] + content[end:]
            case 2 | 3:
                filling = random.choice((random.randbytes(40), bytes(40), b"\xff" * 40))
                content = content[:start] + filling[: end - start] + content[end:]
            case 4:
                lines.insert(
                    random.randrange(len(lines)), lines.pop(random.randrange(len(lines))) if lines[1:] else b""
                )
                content = b"\n".join(lines)
            case _:
                start, end = random.choice(words)
                content = content[:start] + random.choice(_WORDS) + content[end:]
    return content


def survives(path, read, content):
    """Whether `content` is read. All that may happen otherwise is our own error, in one line with a remedy."""
    original = path.read_bytes()
    path.write_bytes(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            read()
    except InputError as error:
        refusal = str(error)
    else:
        return True
    finally:
        path.write_bytes(original)
    assert "; " in refusal, refusal
    assert len(refusal) < 2000
    return False
