from hypothesis import given
from hypothesis import strategies as st
from sensor_msgs.msg import Image

from vo_ros.ros.inputs.synchroniser import Synchroniser
from vo_ros.ros.messages.common import make_header, stamp_of
from vo_ros.sensors.pairing import Pairer

PERIOD, LIMIT = 100_000_000, 10_000_000


class Topics:
    def __init__(self):
        self.sets = []
        self.synchroniser = Synchroniser(["left", "right"], ["edges"], LIMIT, self._take)

    def send(self, topic, index, skew=0):
        self.synchroniser.callback(topic)(Image(header=make_header(index * PERIOD + skew, "")))

    def _take(self, _, images, companions):
        self.sets.append([round(stamp_of(message) / PERIOD) for message in (*images, companions["edges"])])


@given(st.randoms(use_true_random=False))
def test_every_complete_set_is_joined_however_the_topics_interleave_and_lose(random):
    sent = {topic: [index for index in range(1, 25) if random.random() < 0.8] for topic in ("left", "right", "edges")}
    arrivals = [topic for topic, indices in sent.items() for _ in indices]
    random.shuffle(arrivals)
    topics, queues = Topics(), {topic: iter(indices) for topic, indices in sent.items()}
    for topic in arrivals:
        topics.send(topic, next(queues[topic]), random.randint(-LIMIT // 2, LIMIT // 2))
    assert topics.sets == [[index] * 3 for index in sorted(set.intersection(*map(set, sent.values())))]


@given(st.randoms(use_true_random=False))
def test_message_filters_gives_the_pairs_of_a_recording_through_losses_repeats_skews_and_a_loop(random):
    def stamps():
        jitter = [-LIMIT, 0, 0, 1, LIMIT // 2]
        lap = [index * PERIOD + random.choice(jitter) for index in range(1, 41)]
        return [stamp for stamp in lap * 2 for _ in range(random.choice([0, 1, 1, 1, 2]))]

    live, offline, pairer = [], [], Pairer(2, LIMIT)
    synchroniser = Synchroniser(["0", "1"], [], LIMIT, lambda _, images, __: live.append(images))
    streams = [stamps(), stamps()]
    arrivals = [camera for camera, stream in enumerate(streams) for _ in stream]
    random.shuffle(arrivals)
    for camera in arrivals:
        image = Image(header=make_header(stamp := streams[camera].pop(0), ""))
        synchroniser.callback(str(camera))(image)
        offline += filter(None, [pairer.add(camera, stamp, image)])
    assert live == offline


def test_a_bag_that_loops_after_a_companion_fell_silent_goes_on_and_the_frames_are_counted():
    topics = Topics()
    for index, has_edges in [(100, True), *((index, False) for index in range(101, 151)), (1, True), (2, True)]:
        for topic in ("left", "right", "edges")[: 2 + has_edges]:
            topics.send(topic, index)
    assert topics.sets == [[100] * 3, [1] * 3, [2] * 3]
    assert topics.synchroniser.unpaired == 50


def test_a_companion_with_other_stamps_is_named():
    topics = Topics()
    for index in range(-1, 4):
        for topic, skew in (("left", 0), ("right", 0), ("edges", 3 * LIMIT)):
            topics.send(topic, index, skew)
    assert "EDGES's stamps are 30.0 ms apart" in topics.synchroniser.skew(str.upper)


@given(st.permutations("01" * 7))
def test_frames_whose_stamps_repeat_keep_their_own_partners_however_the_cameras_interleave(arrivals):
    stamps, pairs = [9 * PERIOD, 9 * PERIOD, 0, 0, 8 * PERIOD, 0, 9 * PERIOD], []
    synchroniser = Synchroniser(["0", "1"], [], LIMIT, lambda _, images, __: pairs.append(images))
    images = [Image(header=make_header(stamp, str(index))) for index, stamp in enumerate(stamps)]
    streams = {"0": iter(images), "1": iter(images)}
    for camera in arrivals:
        synchroniser.callback(camera)(next(streams[camera]))
    assert pairs == [[image, image] for image in images]
    assert synchroniser.unpaired == 0
