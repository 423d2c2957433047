image_width: 128
image_height: 96
camera_name: right
camera_matrix:
  rows: 3
  cols: 3
  data: [83.40642386183717, 0.0, 63.5, 0.0, 83.40642386183717, 47.5, 0.0, 0.0, 1.0]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [0.0, 0.0, 0.0, 0.0, 0.0]
rectification_matrix:
  rows: 3
  cols: 3
  data: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]
projection_matrix:
  rows: 3
  cols: 4
  data: [83.40642386183717, 0.0, 63.5, -14.596124175821503, 0.0, 83.40642386183717,
    47.5, 0.0, 0.0, 0.0, 1.0, 0.0]
