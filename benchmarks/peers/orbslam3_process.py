"""Stereo ORB-SLAM3 on frames that `benchmarks.peers.cost` has laid out. It runs in the peer's own environment.

    python orbslam3_process.py FOLDER

FOLDER holds input.npz and images.npy, and gets output.npz. Frames are fed at their recorded rate, so
that the mapping thread has the time that it has on a robot. Rectification is timed; reading is not.
"""

import resource
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import pyorbslam3

BRANCHES, DEPTH = 10, 3
VOCABULARY_FRAMES = 12
# The stock vocabulary has six levels, and features are matched within its nodes four above the last.
DECLARED_DEPTH = 6


def read_pair(path: Path, index: int) -> np.ndarray:
    return np.array(np.load(path, mmap_mode="r")[index])


def write_vocabulary(path: Path, images: list[np.ndarray]) -> None:
    """The wheel has no vocabulary, so one is clustered from the recording itself, which can only favour the peer."""
    orb = cv2.ORB.create(2000)
    bits = np.unpackbits(np.vstack([orb.detectAndCompute(image, None)[1] for image in images]), axis=1)
    cv2.setRNGSeed(0)
    nodes, open_nodes = [], [(0, 1, bits.astype(np.float32))]
    while open_nodes:
        parent, level, members = open_nodes.pop(0)
        criteria = (cv2.TERM_CRITERIA_MAX_ITER, 8, 0.0)
        _, labels, centres = cv2.kmeans(members, BRANCHES, None, criteria, 1, cv2.KMEANS_PP_CENTERS)
        for label, centre in enumerate(centres):
            cluster = members[labels.ravel() == label]
            is_word = level == DEPTH or (level > 1 and len(cluster) < 2 * BRANCHES)
            rarity = np.log(len(bits) / len(cluster)) if is_word else 0.0
            nodes.append(" ".join(map(str, (parent, int(is_word), *np.packbits(centre > 0.5), round(rarity, 4)))))
            if not is_word:
                open_nodes.append((len(nodes), level + 1, cluster))
    # The reader takes an empty last line for a node.
    path.write_text("\n".join((f"{BRANCHES} {DECLARED_DEPTH} 0 0", *nodes)))


def write_settings(path: Path, given: dict[str, np.ndarray]) -> None:
    """The values of ORB-SLAM3's own examples: 2000 features for KITTI's wide images, and 1200 for EuRoC's."""
    focal, cx, cy, baseline = given["rig"].tolist()
    width, height = given["size"].tolist()
    groups = {
        "Camera": {"type": '"PinHole"', "fx": focal, "fy": focal, "cx": cx, "cy": cy, "bf": focal * baseline, "RGB": 1}
        | {"width": width, "height": height, "fps": float(np.rint(1 / np.median(np.diff(given["seconds"]))))}
        | dict.fromkeys(("k1", "k2", "p1", "p2"), 0.0),
        "ORBextractor": {"nFeatures": 2000 if width > 1000 else 1200, "scaleFactor": 1.2, "nLevels": 8}
        | {"iniThFAST": 20, "minThFAST": 7},
        "Viewer": dict.fromkeys(("KeyFrameSize", "KeyFrameLineWidth", "GraphLineWidth", "PointSize"), 1.0)
        | dict.fromkeys(("CameraSize", "CameraLineWidth"), 1.0),
    }
    lines = [f"{group}.{name}: {value}\n" for group, values in groups.items() for name, value in values.items()]
    path.write_text("".join(("%YAML:1.0\n", "ThDepth: 35.0\n", *lines)))


def main(folder: Path) -> None:
    cv2.setNumThreads(1)
    given, images = dict(np.load(folder / "input.npz")), folder / "images.npy"
    seconds = given["seconds"]
    samples = np.linspace(0, len(seconds) - 1, VOCABULARY_FRAMES).astype(int)
    write_vocabulary(folder / "vocabulary.txt", [read_pair(images, index)[0] for index in samples])
    write_settings(folder / "settings.yaml", given)

    poses, found, fresh_map, milliseconds, reading = [], [], [], [], 0.0
    with pyorbslam3.Slam(folder / "vocabulary.txt", folder / "settings.yaml", pyorbslam3.Sensor.STEREO) as slam:
        cpu, start = time.process_time(), time.perf_counter()
        for index, instant in enumerate(seconds):
            before = time.thread_time()
            pair = list(read_pair(images, index))
            reading += time.thread_time() - before
            time.sleep(max(start + instant - time.perf_counter(), 0.0))
            before = time.perf_counter()
            for side, maps in enumerate(zip(given["whole_maps"], given["fraction_maps"], strict=True)):
                pair[side] = cv2.remap(pair[side], *maps, cv2.INTER_LINEAR)
            result = slam.track_stereo(*pair, instant)
            milliseconds.append(1e3 * (time.perf_counter() - before))
            poses.append(result.pose_wc if result.ok else np.eye(4))
            found.append(result.ok)
            fresh_map.append(not result.ok and result.state != pyorbslam3.TrackingState.RECENTLY_LOST)
        cpu_ms = 1e3 * (time.process_time() - cpu - reading) / len(seconds)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        results = {"poses": poses, "found": found, "fresh_map": fresh_map, "milliseconds": milliseconds}
        np.savez(folder / "output.npz", cpu_ms=cpu_ms, megabytes=megabytes, **results)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
