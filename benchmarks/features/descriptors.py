"""TailoredBRIEF against BRIEF on the Oxford affine regions set, and the speed of masks and matching."""

import cv2
import numpy as np
from scipy.spatial import cKDTree

from benchmarks.common import DATA, best_ms, print_table
from vo_ros.frontend import brief
from vo_ros.frontend.detectors import Censure
from vo_ros.frontend.keypoints import inside
from vo_ros.frontend.matching import match_descriptors

FEATURES = 800
SAME_POINT = 5.0  # px
# BRIEF and TailoredBRIEF, image 1 against 2 to 6, from table 4.2 of Richardson's thesis.
THESIS = {
    "wall": ((0.873, 0.771, 0.529, 0.227, 0.037), (0.884, 0.793, 0.555, 0.238, 0.030)),
    "bikes": ((0.808, 0.735, 0.627, 0.506, 0.279), (0.830, 0.764, 0.645, 0.576, 0.347)),
    "trees": ((0.693, 0.572, 0.407, 0.227, 0.082), (0.696, 0.597, 0.460, 0.319, 0.188)),
    "leuven": ((0.796, 0.741, 0.736, 0.708, 0.685), (0.801, 0.767, 0.745, 0.721, 0.689)),
}
BORDER = 8  # px; a keypoint nearer to the image's edge is described too much by padding


def features(folder, number):
    """The smoothed image, and the pixels and descriptors of its strongest CenSurE keypoints."""
    image = cv2.imread(str(next(folder.glob(f"img{number}.*"))), cv2.IMREAD_GRAYSCALE)
    found = Censure().detect(image, 2.0)
    found = found.take(inside(found.pixels, image.shape, BORDER))
    pixels = found.pixels[np.argsort(-found.strengths, kind="stable")[:FEATURES]]
    smoothed = brief.smooth(image)
    return smoothed, pixels, brief.describe(smoothed, pixels)


def area_under_curve(matches, expected, pixels):
    """Under precision against recall, as the limit on a match's distance rises.

    Recall counts only the features that have a keypoint near their `expected` place.
    """
    correct = np.linalg.norm(expected[matches.reference] - pixels[matches.query], axis=1) <= SAME_POINT
    findable = np.sum(cKDTree(pixels).query(expected)[0] <= SAME_POINT)
    accepted = matches.distances <= np.unique(matches.distances)[:, None]
    hits = (accepted & correct).sum(axis=1)
    return float(np.sum(np.diff(hits, prepend=0) / findable * hits / accepted.sum(axis=1)))


def areas(folder):
    """(5, 2) areas of BRIEF and TailoredBRIEF, for image 1 against each other one."""
    smoothed, pixels, descriptors = features(folder, 1)
    both = (None, brief.learn_masks(smoothed, pixels))
    rows = []
    for number in range(2, 7):
        _, other_pixels, others = features(folder, number)
        expected = cv2.perspectiveTransform(pixels[None], np.loadtxt(folder / f"H1to{number}p"))[0]
        rows.append([area_under_curve(match_descriptors(descriptors, others, m), expected, other_pixels) for m in both])
    return np.array(rows)


def main():
    oxford = DATA / "oxford_affine"
    measured = {name: areas(oxford / name) for name in THESIS}
    rows = [
        (
            name,
            method,
            *(f"{ours:.3f} ({theirs:.3f})" for ours, theirs in zip(found[:, k], THESIS[name][k], strict=True)),
        )
        for name, found in measured.items()
        for k, method in enumerate(("BRIEF", "TailoredBRIEF"))
    ]
    wins = sum(int(np.sum(found[:, 1] > found[:, 0])) for found in measured.values())
    title = f"Area under precision-recall (the thesis's in brackets): TailoredBRIEF leads in {wins} of 20 pairs"
    print_table(title, ("set", "descriptor", *(f"1 to {number}" for number in range(2, 7))), rows)

    (smoothed, pixels, descriptors), (_, _, others) = (features(oxford / "wall", number) for number in (1, 2))
    masks = brief.learn_masks(smoothed, pixels)
    steps = {
        "descriptors": lambda: brief.describe(smoothed, pixels),
        "masks from 25 views": lambda: brief.learn_masks(smoothed, pixels),
        "masked matching, all against all": lambda: match_descriptors(descriptors, others, masks),
    }
    print_table(f"TailoredBRIEF on {FEATURES} features", ("step", "ms"), ((n, best_ms(f)) for n, f in steps.items()))


if __name__ == "__main__":
    main()
