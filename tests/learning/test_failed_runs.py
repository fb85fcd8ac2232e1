import numpy as np
import pytest
from scipy import stats

import bridgegp as bg
from bridgegp.cases.reference import PROBLEMS

PROBLEM = PROBLEMS["rp22"]


def diverging(where):
    return lambda x1, x2: np.nan if where(x1, x2) else PROBLEM.margin(x1, x2)


@pytest.mark.parametrize("seed", range(3))
def test_random_crashes_cost_runs_but_not_accuracy(seed):
    luck = np.random.default_rng(seed)
    result = bg.assess(diverging(lambda *_: luck.random() < 0.25), PROBLEM.inputs, seed=seed)
    assert not result.evaluations.succeeded.all()
    assert result.converged
    assert result.pf_interval[0] <= PROBLEM.pf <= result.pf_interval[1] < 1.15 * PROBLEM.pf


def test_a_region_without_answers_widens_the_interval():
    result = bg.assess(diverging(lambda x1, x2: x1 > 2.2), PROBLEM.inputs)
    assert (result.converged, result.stop_reason) == (False, "unanswered")
    assert 0.3 < result.unanswered_probability / stats.norm.sf(2.2) < 3
    assert result.pf_interval[0] <= PROBLEM.pf <= result.pf_interval[1]
    assert result.pf_interval[1] - result.pf_interval[0] >= result.unanswered_probability
    assert "non_finite" in result.message
    assert (~result.evaluations.succeeded).sum() < 25


def test_divergence_at_collapse_may_be_declared_failure():
    model = diverging(lambda x1, x2: PROBLEM.margin(x1, x2) < 0)
    result = bg.assess(model, PROBLEM.inputs, failure_kinds=["non_finite"])
    assert result.converged
    assert result.pf == pytest.approx(PROBLEM.pf, rel=0.03)


def test_a_declared_region_where_the_margin_is_positive_is_not_missed():
    method = bg.ActiveLearning(budget=70)
    inputs = PROBLEM.inputs
    model = diverging(lambda x1, x2: x1 < -2)
    result = bg.assess(model, inputs, method=method, failure_kinds=["non_finite"])
    assert result.pf == pytest.approx(PROBLEM.pf + stats.norm.cdf(-2), rel=0.25)


def test_a_broken_model_stops_at_once_with_its_own_message():
    calls = []

    def broken(x1, x2):
        calls.append(x1)
        raise RuntimeError("no licence")

    with pytest.raises(bg.SimulatorError, match="no licence"):
        bg.assess(broken, PROBLEM.inputs)
    assert len(calls) == 3
