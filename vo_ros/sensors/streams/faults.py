"""The faults that make a frame unusable, each in the words that the user is told."""

from typing import NamedTuple


class Fault(NamedTuple):
    cause: str
    remedy: str
    is_repeat: bool = False  # of an earlier image
    only_in_motion: bool = False  # a robot that stands could give this frame honestly

    @property
    def sentence(self) -> str:
        return f"{self.cause}; {self.remedy}"


def frozen(which: str) -> Fault:
    cause = f"{which} frozen: the same pixels come under fresh stamps"
    return Fault(cause, "check the cable, or restart the camera's driver", is_repeat=True)


def late(frames: int) -> Fault:
    """`frames` is 1 where the right camera is late, and -1 where the left one is."""
    return Fault(
        f"the {'right' if frames > 0 else 'left'} camera is one frame late, although the stamps agree",
        f"mend the driver, or shift the pairing with the setting right_delay={frames}",
    )


SAME_IMAGE = Fault("both cameras give the same image", "check the right camera's source")

# Neither makes the stream unusable.
_SWITCH_OFF = "switch it off (RealSense: depth_module.emitter_enabled:=0, OAK: camera.i_laser_dot_brightness:=0)"
PROJECTOR = (
    "a dot projector travels with the cameras, so only the coarse structure between its dots is tracked; "
    f"{_SWITCH_OFF}, or let it light every second frame only"
)
FLASHING_PROJECTOR = (
    "a dot projector lights some of the frames, which count as lost while the others are tracked; "
    f"for a pose from every frame, {_SWITCH_OFF}"
)
