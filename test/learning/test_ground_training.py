import numpy as np
import pytest
from click.testing import CliRunner
from support.drives import Drive

from vo_ros.base.errors import InputError
from vo_ros.cli.train_ground import command
from vo_ros.learning.ground_fit import fit_line, fit_weights
from vo_ros.odometry.ground.variances import read_model


def train(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).output


def test_the_fit_finds_the_weights_that_made_the_errors():
    random, weights = np.random.default_rng(0), np.array([1e-4, 2.0, 0.0])
    symptoms = np.column_stack((np.ones(20_000), random.exponential(1e-4, 20_000), random.random(20_000)))
    errors = random.standard_t(4, 20_000) * np.sqrt(symptoms @ weights / 2)
    assert fit_weights(symptoms, errors, np.zeros(3)) == pytest.approx(weights, rel=0.1, abs=1e-5)
    assert fit_weights(symptoms, errors, np.array([0.0, 3.0, 0.0]))[1] == pytest.approx(3.0)


def test_the_histograms_find_the_line_that_made_the_errors():
    random = np.random.default_rng(0)
    symptom = random.exponential(1e-3, 20_000)
    errors = random.normal(0.0, np.sqrt(2e-4 + 0.3 * symptom))
    assert fit_line(symptom, errors) == pytest.approx((2e-4, 0.3), rel=0.1)
    intercept, slope = fit_line(-symptom + symptom.max(), errors)
    assert (intercept, slope) == (pytest.approx(np.mean(errors**2)), 0.0), "a worse symptom never lowers the variance"


def test_truth_and_stereo_both_teach_a_model_that_can_be_used(tmp_path):
    folder = Drive("husky", rate=10.0, frames=72).write(tmp_path / "drive")
    said = train(folder, "--output", tmp_path / "truth.yaml", "--camera-height", 0.45)
    assert "object_pitch: 0 readings, too few; kept as shipped" in said
    (folder / "truth.tum").unlink()
    train(folder, "--output", tmp_path / "stereo.yaml", "--camera-height", 0.45)
    by_truth, by_stereo = (read_model(str(tmp_path / name)) for name in ("truth.yaml", "stereo.yaml"))
    assert 0.002 < by_truth.means["dense_height"] ** 0.5 < 0.04
    assert 0.5 < by_stereo.means["dense_height"] / by_truth.means["dense_height"] < 2
    assert by_truth.weights["dense_height"] != pytest.approx(read_model().weights["dense_height"])
    assert by_truth.lines["sad_height"] != pytest.approx(read_model().lines["sad_height"])
    assert by_truth.means["object_pitch"] == read_model().means["object_pitch"]


def test_what_cannot_be_learned_from_is_refused_and_no_file_is_touched(tmp_path):
    folder, model = Drive("husky", frames=5, stereo=False).write(tmp_path / "drive"), tmp_path / "model.yaml"
    with pytest.raises(InputError, match="longer drive"):
        train(folder, "--output", model)
    (folder / "truth.tum").unlink()
    with pytest.raises(InputError, match="neither truth nor a right camera"):
        train(folder, "--output", model)
    assert not model.exists()
    model.write_text("earlier")
    with pytest.raises(InputError, match="exists already"):
        train("--output", model)
    assert model.read_text() == "earlier"
