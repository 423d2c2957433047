format: vo_ros ground model
version: 1
dense_height: {mean: 0.000621, constant: 1.46e-05, fit: 1.0, mismatch: 8.51e-05, bend: 0.602}
dense_roll: {mean: 0.000227, constant: 9.34e-05, fit: 1.0, mismatch: 0.0}
dense_pitch: {mean: 0.000285, constant: 3.42e-09, fit: 1.97, mismatch: 4.05e-07, bend: 0.233}
points_height: {mean: 0.000463, constant: 4.59e-06, sparseness: 9.06e-05, disagreement: 0.000551, bend: 1.07}
object_pitch: {mean: 0.00012, constant: 4.13e-05, size: 1.0, doubt: 0.000113}
