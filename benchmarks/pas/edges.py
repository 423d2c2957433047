"""How many edge matches are right, on the Middlebury 2006 scenes at third size."""

from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import DATA, print_table
from vo_ros.frontend.edges import EdgeSettings, EdgeStereo
from vo_ros.sensors.cameras import RectifiedRig
from vo_ros.sensors.frames import Frame

FOCAL, BASELINE = 3740 / 3, 0.16  # as the data set states them
MATCHES = 2500


def middlebury_matches(scene: Path) -> np.ndarray:
    """For each match with truth, whether it is within 1 px of the truth no more than 1 px to its side."""
    left, right, truth = (cv2.imread(str(next(scene.glob(f"{name}.*"))), 0) for name in ("view1", "view5", "disp1"))
    height, width = left.shape
    stereo = EdgeStereo(RectifiedRig(width, height, FOCAL, width / 2, height / 2, BASELINE), EdgeSettings(MATCHES))
    edges = stereo.match(Frame(0, left, right))
    x, y = edges.pixels.T
    beside = np.column_stack([truth[y.astype(int), (x + side).astype(int)] / 3 for side in (-0.5, 0.5)])
    correct = ((beside > 0) & (np.abs(beside - edges.disparities[:, None]) <= 1)).any(axis=1)
    return correct[(beside > 0).any(axis=1)]


def main() -> None:
    scenes = {scene.name: middlebury_matches(scene) for scene in sorted((DATA / "middlebury_2006").glob("*/"))}
    scenes["all"] = np.concatenate(list(scenes.values()))
    rows = [(name, len(correct), 100 * float(correct.mean())) for name, correct in scenes.items()]
    print_table("Edge stereo on Middlebury", ("scene", "matches with truth", "correct, %"), rows)


if __name__ == "__main__":
    main()
