"""Which of a bag's topics are the cameras, their calibrations and the IMU."""

import re
from collections.abc import Callable, Mapping, Sequence

from vo_ros.base.errors import InputError
from vo_ros.recordings.bags.types import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE, IMU, Topic

# What the name of the first camera of a pair has, and that of the second in its place.
_SIDES = (
    ("left", "right"),
    ("upper", "lower"),
    ("top", "bottom"),
    (r"(cam|camera|image)(_?0?)0", r"\g<1>\g<2>1"),
    (r"(infra|fisheye)1", r"\g<1>2"),
    (r"(?<![a-z])l(?![a-z])", "r"),
)
_NO_PICTURE = re.compile("depth|disparity|debug|confidence|mask", re.IGNORECASE)
_FORM = re.compile(r"(image|img)(_(raw|rect\w*|mono|color|gray))*|camera_info|(?<![a-z])(raw|rect|compressed)(?![a-z])")
_ZED_COLOURS = re.compile(r"(left|right)[/_](raw_)?(color|gray)(?![a-z])")  # two more forms of one camera
_ZED_RAW = re.compile(r"/raw(_gray)?/image|image_raw_(color|gray)")  # its camera_info cannot rectify these
_SPARSE = 0.5  # a form of a camera's images with a smaller share of them is a preview


def choose_cameras(
    counts: Mapping[Topic, int], wanted: Sequence[str], mono: bool, is_right: Callable[[Topic], bool]
) -> list[Topic]:
    """The left image topic and, unless there is one camera or `mono` is set, the right one.

    `is_right` says whether a camera is calibrated as the second of a pair. It is asked where names do not tell.
    """
    images = [topic for topic in named(counts, wanted) if topic.type != IMU]
    if len(images) > 2 or len(set(images)) < len(images):
        raise InputError("--topics takes the left image, the right or the depth image, and the IMU, each once")
    if images:
        return images[:1] if mono else images
    images = sorted(topic for topic in counts if topic.type in (IMAGE, COMPRESSED_IMAGE))
    pictures = [image for image in images if not _NO_PICTURE.search(image.name)]
    # Where that leaves none, the word may be in the camera's own name, as in /depthai/left/image.
    images = pictures or [image for image in images if not _NO_PICTURE.search(_below_camera(image.name))]
    if not images:
        raise InputError(f"the bag has no camera images, only {_listed(list(counts))}; record the image topics")
    choices = _best_forms(_pairs(images), counts) or _best_forms([[image] for image in images], counts)
    if [len(choice) for choice in choices] == [1, 1] and is_right(choices[0][0]) != is_right(choices[1][0]):
        choices = [sorted(choices[0] + choices[1], key=is_right)]
    if len(choices) > 1:
        options = " or ".join(",".join(topic.name for topic in choice) for choice in choices)
        hint = "" if len(choices[0]) == 2 else " (LEFT,RIGHT for a pair)"
        raise InputError(f"the bag has several cameras; choose with --topics{hint}: {options:.1000}")
    return choices[0][:1] if mono else choices[0]


def named(counts: Mapping[Topic, int], wanted: Sequence[str]) -> list[Topic]:
    """The topics that the user asked for. The leading slash may be left out."""
    usable = {topic.name.strip("/"): topic for topic in counts if topic.type in (IMAGE, COMPRESSED_IMAGE, IMU)}
    for name in wanted:
        if name.strip(" /") not in usable:
            raise InputError(
                f"the bag has no images or IMU on {name:.100}; choose from {_listed(list(usable.values()))}"
            )
    return [usable[name.strip(" /")] for name in wanted]


def info_topic(counts: Mapping[Topic, int], image: Topic) -> Topic | None:
    """The `camera_info` beside `image`, as image_transport places it, or else the only one named like it."""
    infos = {topic.name: topic for topic in sorted(counts) if topic.type == CAMERA_INFO}
    base = image.name.removesuffix("/compressed")
    for name in (f"{base}/camera_info", re.sub("[^/]*$", "camera_info", base, count=1)):
        if name in infos:
            return infos[name]
    alike = [topic for name, topic in infos.items() if _stem(name) == _stem(base)]
    return alike[0] if len(alike) == 1 else None


def nearest_named(topics: Sequence[Topic], image: Topic) -> list[Topic]:
    """`topics`, with those of the camera's own driver first."""
    return sorted(topics, key=lambda topic: -len(set(topic.name.split("/")) & set(image.name.split("/"))))


def is_rectified(image: Topic) -> bool:
    return re.search(r"(?<![a-z])rect", image.name.lower()) is not None


def is_named_depth(image: Topic) -> bool:
    return "depth" in _below_camera(image.name).lower()


def _below_camera(name: str) -> str:
    """`name` without its first part, unless that part alone tells the kind of image, as in /depth/image."""
    camera, _, rest = name.strip("/").partition("/")
    return rest if rest and not _NO_PICTURE.fullmatch(camera) else name


def _pairs(images: list[Topic]) -> list[list[Topic]]:
    by_name = {image.name.lower(): image for image in images}
    pairs = []
    for name, left in by_name.items():
        partners = (other for first, second in _SIDES if (other := re.sub(first, second, name)) != name)
        if right := next((by_name[other] for other in partners if other in by_name), None):
            pairs.append([left, right])
    return pairs


def _best_forms(choices: list[list[Topic]], counts: Mapping[Topic, int]) -> list[list[Topic]]:
    """One choice for each camera: raw before rectified, unless it is a ZED, and plain before compressed."""
    by_camera: dict[str, list[list[Topic]]] = {}
    for choice in choices:
        by_camera.setdefault(_stem(choice[0].name), []).append(choice)

    def best(forms: list[list[Topic]]) -> list[Topic]:
        least = _SPARSE * max(counts[form[0]] for form in forms)

        def drawbacks(left: Topic) -> tuple[bool, ...]:
            return counts[left] < least, bool(_ZED_RAW.search(left.name)), is_rectified(left), left.type != IMAGE

        return min(forms, key=lambda form: drawbacks(form[0]))

    return [best(forms) for forms in by_camera.values()]


def _stem(name: str) -> str:
    """The camera in a topic's name, without the words for the form of its images."""
    name = _FORM.sub("", _ZED_COLOURS.sub(r"\1", name.lower()))
    return "/".join(word for word in re.split("[/_]", name) if word)


def _listed(topics: list[Topic]) -> str:
    return f"{', '.join(sorted(topic.name for topic in topics)) or 'nothing':.1000}"
