import numpy as np
import pytest
from scipy.stats import ttest_rel

from vo_ros.learning.detector.outcome import LEARNED, Outcome, Trial


def outcome_of(**held_out):
    random = np.random.default_rng(0)
    hardness = random.uniform(0.2, 2.0, 30)
    shifts = {LEARNED: 0.0} | held_out
    trials = {name: Trial(1.0, hardness + shift + random.normal(0, 0.02, 30)) for name, shift in shifts.items()}
    return Outcome(None, None, {}, 0, trials)


def test_the_interval_ends_where_a_paired_t_test_does():
    outcome = outcome_of(rival=0.1)
    row = outcome.comparison()[1]
    end = float(row["over_learned_px"]) - float(row["interval_95_px"])
    test = ttest_rel(outcome.trials["rival"].held_out - end, outcome.trials[LEARNED].held_out)
    assert test.pvalue == pytest.approx(0.05, abs=0.003)


def test_the_verdict_names_clear_differences_only():
    assert outcome_of(poor=0.1, alike=0.0, good=-0.1).verdict() == "the winner beats poor and loses to good"
    assert outcome_of(alike=0.0).verdict() == "no difference is beyond chance"
