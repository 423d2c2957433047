from hypothesis import given
from hypothesis import strategies as st

from vo_ros.sensors.pairing import Pairer, pair_lists


@given(st.randoms(use_true_random=False))
def test_a_stream_and_a_list_give_every_pair_however_the_cameras_interleave_and_lose(random):
    sent = [[100 * index + random.randint(-4, 4) for index in range(25) if random.random() < 0.8] for _ in range(2)]
    arrivals = [camera for camera, stamps in enumerate(sent) for _ in stamps]
    random.shuffle(arrivals)
    pairer, queues = Pairer(2, max_skew=10), [iter(stamps) for stamps in sent]
    pairs = [pair for camera in arrivals if (pair := pairer.add(camera, stamp := next(queues[camera]), stamp))]

    assert pairs == [[left, right] for left in sent[0] for right in sent[1] if abs(left - right) < 50]
    assert pairs == [[sent[0][left], sent[1][right]] for left, right in pair_lists(*sent, max_skew=10)]
    assert pairer.take_lone(at_end=True) == len(arrivals) - 2 * len(pairs)


def test_a_camera_faster_than_the_limit_does_not_pair_one_frame_off():
    pairer, pairs = Pairer(2, max_skew=10), []
    pairer.add(1, 0, 0)  # its left image was sent before the subscription
    for stamp in range(8, 80, 8):
        pairs += filter(None, (pairer.add(camera, stamp, stamp) for camera in (0, 1)))
    assert pairs[1:] == [[stamp, stamp] for stamp in range(16, 80, 8)]
