format: vo_ros ground model
version: 1
dense_height: {mean: 0.001, constant: 0.00002, fit: 10.0, mismatch: 0.0003, bend: 1.0}
dense_roll: {mean: 0.0001, constant: 0.000005, fit: 10.0, mismatch: 0.0001}
dense_pitch: {mean: 0.0001, constant: 0.000005, fit: 10.0, mismatch: 0.0001, bend: 0.01}
points_height: {mean: 0.003, constant: 0.0001, sparseness: 0.01, disagreement: 0.01, bend: 1.0}
object_pitch: {mean: 0.0003, constant: 0.00003, size: 1.0, doubt: 0.0001}
