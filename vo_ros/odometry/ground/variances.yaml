format: vo_ros ground model
version: 1
dense_height: {mean: 0.00062, constant: 8.69e-06, fit: 1.0, mismatch: 7.58e-05, bend: 0.645, intercept: 0.000616, slope: 0.0}
dense_roll: {mean: 0.000225, constant: 9.1e-05, fit: 1.0, mismatch: 0.0, intercept: 0.000221, slope: 0.0}
dense_pitch: {mean: 0.000283, constant: 3.47e-09, fit: 2.29, mismatch: 2.62e-07, bend: 0.24, intercept: 0.000281, slope: 0.0}
points_height: {mean: 0.000446, constant: 3.22e-08, sparseness: 0.000352, disagreement: 0.00147, bend: 0.923, intercept: 0.000443, slope: 0.0}
object_pitch: {mean: 0.00012, constant: 4.03e-05, size: 1.0, doubt: 0.000113, intercept: 3.53e-05, slope: 0.654}
sad_height: {mean: 0.00113, constant: 1.62e-06, width: 0.00299, mismatch: 0.000228, bend: 0.929, intercept: 4.99e-06, slope: 0.309}
sad_roll: {mean: 0.000241, constant: 7.99e-05, width: 0.00295, mismatch: 0.0, intercept: 0.000244, slope: 0.0}
sad_pitch: {mean: 0.000432, constant: 3.78e-09, width: 0.00422, mismatch: 1.93e-05, bend: 0.344, intercept: 7.4e-07, slope: 0.893}
sift_height: {mean: 0.000829, constant: 6.6e-06, sparseness: 0.00325, disagreement: 0.00188, bend: 2.73, intercept: 0.000811, slope: 0.0}
