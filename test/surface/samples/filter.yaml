# For the methods keyframe and mer: set detector to convolutional, and detector_filter to this file.
format: vo_ros detector filter
version: 1
weights:
  - [ -35,  -21,   41,   46,  -13,   -8,   15,  -26]
  - [ 125,  -92,  -87,   52,   20,  -45,   -5,   33]
  - [  18,   27,  -23,  -33,    6,  -26,  -31,   61]
  - [-127,  127,   86,  -92,  -31,   48,    1,  -11]
  - [ -39,   27,   23,  -37,   -6,   82,   42,  -91]
  - [  -4,  -13,  -18,    5,   43,   45,   -4,  -54]
  - [ -22,    8,    7,   12,   22,  -23,  -35,   30]
  - [  84,  -63,  -29,   47,  -41,  -73,   17,   58]
learned:
  truth: the recording's trajectory
  image_size: 320x240
  features: 300
  seed: 0
  filters: 3
  winner: 2
  family: dct block-diagonal 2 to 5
  training_px: 0.021434
  held_out_px: 0.022694
