format: vo_ros ground model
version: 1
dense_height: {mean: 0.000612, constant: 8.35e-06, fit: 1.0, mismatch: 0.000103, bend: 0.578}
dense_roll: {mean: 0.00022, constant: 8.39e-05, fit: 1.0, mismatch: 0.0}
dense_pitch: {mean: 0.000281, constant: 2.7e-09, fit: 1.9, mismatch: 4.6e-07, bend: 0.235}
points_height: {mean: 0.000834, constant: 5.45e-08, sparseness: 0.000491, disagreement: 0.000711, bend: 0.93}
object_pitch: {mean: 0.000123, constant: 4.54e-05, size: 0.286, doubt: 0.00012}
