import numpy as np
from support.drives import Drive
from support.trials import with_images

from vo_ros import Odometry
from vo_ros.odometry.colours import MOVING, USED


def test_what_moves_is_red_and_the_world_is_green():
    drive = Drive("office", 3)
    texture = np.kron(np.random.default_rng(0).integers(0, 256, (24, 40), np.uint8), np.ones((5, 5), np.uint8))

    def with_mover(index, side, image):
        image = image.copy()
        image[100:220, 20:120] = texture[:, 12 * index + 10 * side :][:, :100]
        return image

    odometry = Odometry(drive.rig)
    for frame in with_images(drive.frames(), with_mover):
        odometry.track(frame)
    view = odometry.debug_image()[20:240]
    moving, used = ((view == colour).all(axis=2) for colour in (MOVING, USED))
    on_mover = np.s_[70:210, :135]
    assert moving[on_mover].sum() > max(200, 0.9 * moving.sum())
    assert used[:, 135:].sum() > 1000
    assert used[90:190, 35:105].sum() < 0.2 * moving.sum()
