format: vo_ros ground model
version: 1
dense_height: {mean: 0.000622, constant: 1.59e-05, fit: 1.0, mismatch: 9.13e-05, bend: 0.592}
dense_roll: {mean: 0.000227, constant: 9.44e-05, fit: 1.0, mismatch: 0.0}
dense_pitch: {mean: 0.000283, constant: 3.5e-09, fit: 1.99, mismatch: 4.62e-07, bend: 0.229}
points_height: {mean: 0.000464, constant: 7.78e-06, sparseness: 0.0, disagreement: 0.000519, bend: 1.09}
object_pitch: {mean: 0.000119, constant: 4.11e-05, size: 1.0, doubt: 0.000113}
