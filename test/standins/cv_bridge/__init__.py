"""Stand-in for cv_bridge, for packed images of 8 bits."""

import cv2
import numpy as np


class CvBridge:
    def imgmsg_to_cv2(self, img_msg, desired_encoding):
        layout = img_msg.encoding.removesuffix("8").upper()
        shape = (img_msg.height, img_msg.width) if layout == "MONO" else (img_msg.height, img_msg.width, len(layout))
        pixels = np.frombuffer(img_msg.data, np.uint8).reshape(shape)
        if desired_encoding == "passthrough":
            return pixels
        return cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{layout}2GRAY"))
