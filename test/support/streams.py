"""Faults of a stream, put into a sound recording. Each takes its frames by index, and keeps the IMU's samples."""

import dataclasses

import numpy as np
from support.recordings import Held

from vo_ros.geometry.trajectory import Trajectory
from vo_ros.sensors.frames import Frame


def _with_frames(recording, change):
    """`change(index, frames)` gives each new frame, or None to drop it."""
    frames = list(recording.frames())
    new = {frame.stamp: change(index, frames) for index, frame in enumerate(frames)}
    items = (new[item.stamp] if isinstance(item, Frame) else item for item in recording)
    return Held(recording.rig, filter(None, items), recording.truth)


def frozen(recording, span, sides=("left", "right")):
    def change(index, frames):
        stale = frames[span.start - 1 if index in span else index]
        return dataclasses.replace(frames[index], **{side: getattr(stale, side) for side in sides})

    return _with_frames(recording, change)


def same_image(recording):
    return _with_frames(recording, lambda index, frames: dataclasses.replace(frames[index], right=frames[index].left))


def late(recording, side="right"):
    """The first frame has no earlier image, and is left out."""

    def change(index, frames):
        return dataclasses.replace(frames[index], **{side: getattr(frames[index - 1], side)}) if index else None

    return _with_frames(recording, change)


def without(recording, span):
    return _with_frames(recording, lambda index, frames: None if index in span else frames[index])


def clock_step(recording, index, seconds):
    """Every stamp from that of this frame on, the IMU's and the truth's too."""
    start, step = list(recording.frames())[index].stamp, round(seconds * 1e9)
    items = (dataclasses.replace(item, stamp=item.stamp + step * (item.stamp >= start)) for item in recording)
    stamps = recording.truth.stamps
    return Held(recording.rig, items, Trajectory(stamps + step * (stamps >= start), recording.truth.poses))


def standing(recording, index, frames, noise):
    """The rig stands for that many frames at the view of this one, and sees it with new noise each time."""
    random, view = np.random.default_rng(0), list(recording.frames())[index]

    def noisy(image):
        return np.clip(np.rint(image + random.normal(0, noise, image.shape)), 0, 255).astype(np.uint8)

    stamps = view.stamp + 100_000_000 * np.arange(frames)
    return Held(recording.rig, (Frame(stamp, noisy(view.left), noisy(view.right)) for stamp in stamps.tolist()))
