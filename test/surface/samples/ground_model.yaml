format: vo_ros ground model
version: 1
dense_height: {mean: 0.000629, constant: 1.49e-05, fit: 1.0, mismatch: 9.01e-05, bend: 0.623}
dense_roll: {mean: 0.000227, constant: 9.17e-05, fit: 1.0, mismatch: 0.0}
dense_pitch: {mean: 0.000283, constant: 3.33e-09, fit: 1.96, mismatch: 5.91e-07, bend: 0.229}
points_height: {mean: 0.00046, constant: 2.08e-06, sparseness: 0.000429, disagreement: 0.0005, bend: 1.07}
object_pitch: {mean: 0.000121, constant: 4.11e-05, size: 1.0, doubt: 0.000113}
