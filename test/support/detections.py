"""A detector's messages."""

from support import ros  # noqa: F401 (puts the stand-ins on the path)

# isort: split
from vision_msgs import msg as vision


def detection(box, name=""):
    middle = vision.Point2D(x=(box.left + box.right) / 2, y=(box.top + box.bottom) / 2)
    outline = vision.BoundingBox2D(
        center=vision.Pose2D(position=middle), size_x=box.right - box.left, size_y=box.bottom - box.top
    )
    guesses = [vision.ObjectHypothesis(class_id=label, score=s) for label, s in (("dog", 0.1), (box.label, box.score))]
    results = [vision.ObjectHypothesisWithPose(hypothesis=guess) for guess in guesses]
    return vision.Detection2D(results=results, bbox=outline, id=name)
