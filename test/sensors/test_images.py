import array
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from support.textures import blotches

from vo_ros.base.errors import InputError
from vo_ros.sensors.images import BitDepth, decode_image, to_grey

GREY = blotches()
FLAT = np.full_like(GREY, 128)


def message(pixels, encoding, padding=0, height=None):
    rows = pixels.reshape(len(pixels), -1).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=255)
    return SimpleNamespace(
        height=height or len(pixels),
        width=pixels.shape[1],
        encoding=encoding,
        is_bigendian=pixels.dtype.byteorder == ">",
        step=rows.shape[1],
        data=array.array("B", rows.tobytes()),
    )


def encoded(pixels, suffix):
    return cv2.imencode(suffix, pixels)[1].tobytes()


@pytest.mark.parametrize("padding", [0, 7])
@pytest.mark.parametrize(
    ("encoding", "pixels"),
    [
        ("mono8", GREY),
        ("8UC1", GREY),
        ("rgb8", np.dstack([GREY] * 3)),
        ("bgra8", np.dstack([GREY] * 3 + [FLAT])),
        ("mono16", GREY.astype(np.uint16) * 257),
        ("mono16", (GREY.astype(np.uint16) << 8).astype(">u2")),
        ("mono16", GREY.astype(np.uint16) << 4),
        ("16UC1", GREY.astype(np.uint16) << 2),
        ("bgr16", np.dstack([GREY.astype(np.uint16) << 4] * 3)),
        ("yuv422", np.dstack([FLAT, GREY])),
        ("yuv422_yuy2", np.dstack([GREY, FLAT])),
        ("nv21", np.vstack([GREY, FLAT[::2]])),
    ],
)
def test_every_encoding_gives_the_image_of_mono8(encoding, pixels, padding):
    np.testing.assert_array_equal(to_grey(message(pixels, encoding, padding, len(GREY))), GREY)


def test_red_and_blue_are_not_confused():
    red_first = np.dstack([np.full((4, 4), 255, np.uint8), *np.zeros((2, 4, 4), np.uint8)])
    assert [to_grey(message(red_first, name))[0, 0] for name in ("rgb8", "bgr8")] == [76, 29]


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_bayer_mosaic_of_one_colour_gives_its_brightness(pattern):
    mosaic = np.tile(
        np.array([{"r": 200, "g": 100, "b": 20}[site] for site in pattern], np.uint8).reshape(2, 2), (8, 8)
    )
    packed = SimpleNamespace(format=f"bayer_{pattern}8; png compressed bayer_{pattern}8", data=encoded(mosaic, ".png"))
    unnamed = SimpleNamespace(format=f"bayer_{pattern}8; png compressed ", data=packed.data)
    for image in (message(mosaic, f"bayer_{pattern}8"), packed, unnamed):
        np.testing.assert_allclose(to_grey(image), 0.299 * 200 + 0.587 * 100 + 0.114 * 20, atol=1)


@pytest.mark.parametrize(("stored", "picture"), [("mono8", GREY), ("bgr8", np.dstack([GREY] * 3))])
def test_a_bayer_image_that_was_demosaiced_for_compression_stays_as_it_is(stored, picture):
    packed = SimpleNamespace(format=f"bayer_rggb8; png compressed {stored}", data=encoded(picture, ".png"))
    np.testing.assert_array_equal(to_grey(packed), GREY)


def test_a_dark_frame_of_a_12_bit_stream_stays_dark():
    depth, bright = BitDepth(), GREY.astype(np.uint16) << 4
    to_grey(message(bright, "mono16"), depth)
    np.testing.assert_array_equal(to_grey(message(bright // 8, "mono16"), depth), GREY // 8)


@pytest.mark.parametrize("suffix", [".png", ".tiff", ".bmp", ".pnm"])
def test_lossless_files_give_the_image_in_grey_and_in_colour(suffix):
    for pixels in (GREY, np.dstack([GREY] * 3)):
        np.testing.assert_array_equal(decode_image(encoded(pixels, suffix)), GREY)


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_a_file_that_is_cut_off_is_no_picture(suffix):
    content = encoded(GREY, suffix)
    assert np.abs(decode_image(content) - GREY.astype(int)).mean() < 2
    with pytest.raises(InputError, match="cut off"):
        decode_image(content[: len(content) // 2])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"encoding": "32FC1"}, "'32FC1' is not supported"),
        ({"height": 500}, "are no 240x500 mono8 image"),
        ({"step": 10}, "rows of 10"),
        ({"width": 0}, "empty"),
        ({"width": 9000}, "limit of 8192"),
    ],
)
def test_a_message_that_is_no_image_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        to_grey(SimpleNamespace(**vars(message(GREY, "mono8")) | change))
