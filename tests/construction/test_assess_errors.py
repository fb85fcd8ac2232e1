"""Pf with errors for a log-normal R − S, where quadrature over the magnitudes is exact."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

import bridgegp as bg
from bridgegp.errors import InputError

R, S = bg.LogNormal(mean=6, cov=0.1), bg.LogNormal(mean=1.5, cov=0.2)
INPUTS = bg.Inputs({"r": R, "width": 1.0, "s": S})
ERRORS = {
    "mix": bg.ConstructionError.preset("E7", input="r"),
    "narrow": bg.ConstructionError.preset("E5", input="width"),
}
TREE = bg.ErrorTree(ERRORS, inspected=False)
LIMITS = {"g": lambda capacity, s: capacity - s}


@bg.vectorized
def model(r, width):
    """The width matters only once most of it is gone, which one error in 5,000 brings about."""
    return {"capacity": r * np.tanh(4 * width)}


def assess(errors=TREE, **settings):
    return bg.assess_errors(model, INPUTS, errors, limit_states=LIMITS, **settings)


def given(*names):
    z = np.linspace(-7, 7, 1401)
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()

    def factor(name, median, upper):
        size = median * (upper / median) ** (z / stats.norm.ppf(0.9))
        return np.clip(1 - size * (name in names), 1e-300, 1)

    mix, width = factor("mix", 0.0958, 0.381), np.tanh(4 * factor("narrow", 0.0524, 0.1454))
    room = R.log_mean - S.log_mean + np.log(mix)[:, None] + np.log(width)
    return weights @ stats.norm.cdf(-room / np.hypot(R.log_std, S.log_std)) @ weights


GIVEN = {names: given(*names) for names in TREE.branches}


def exact(tree):
    return sum(probability * GIVEN[names] for names, probability in tree.branches.items())


def covers(estimate, truth, slack=0.01):
    lower, upper = estimate.pf_interval
    return lower * (1 - slack) <= truth <= upper * (1 + slack)


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    ledger = tmp_path_factory.mktemp("errors") / "ledger.sqlite"
    scenarios = {"made": {"mix": ERRORS["mix"].certain()}}
    with torch.device("meta"):
        return assess(scenarios=scenarios, target=3.8, ledger=ledger)


def test_the_total_and_every_branch_match_quadrature(learned):
    assert learned.converged and learned.verdict == "not met"
    assert learned.calls == len(learned.evaluations) < 70
    assert learned.calls == sum(branch.calls for branch in learned.branches)
    assert covers(learned, exact(TREE))
    for branch in learned.branches:
        assert covers(branch, GIVEN[branch.errors], slack=0.03), branch
    assert learned.scenarios["made"].pf == pytest.approx(learned.branch("mix").pf)


def test_a_rare_cliff_is_found(learned):
    assert GIVEN["narrow",] > 1e5 * GIVEN[()]
    assert learned.branch("narrow").beta == pytest.approx(
        -stats.norm.ppf(GIVEN["narrow",]), abs=0.05
    )


@pytest.mark.parametrize("change", [{"inspected": True}, {"scale": 1e-6}, {"dependent": False}])
def test_other_rates_need_no_run(learned, change):
    tree = replace(TREE, **change)
    result = learned.under(tree)
    assert result.converged and result.calls == learned.calls
    assert covers(result, exact(tree))


def test_an_error_that_was_not_studied_is_bounded_and_not_converged(learned):
    other = bg.ConstructionError(input="s", probability=0.01, magnitude=0.5)
    result = learned.under(bg.ErrorTree(ERRORS | {"overload": other}))
    assert result.unresolved_probability == pytest.approx(0.01)
    assert result.pf_interval[1] >= 0.01
    assert not result.converged and result.verdict == "undecided"
    assert "not worked out" in result.message


def test_the_largest_rate_just_meets_the_target(learned):
    largest = learned.largest_rate()
    tree = replace(TREE, scale=largest.scale)
    assert -stats.norm.ppf(exact(tree)) == pytest.approx(3.8, abs=0.02)
    assert largest.interval[0] < largest.rate == pytest.approx(tree.rate)
    assert largest.rate < largest.interval[1]
    assert learned.largest_rate(7.5).scale == 0
    assert learned.largest_rate(1.0).scale == np.inf


def test_shares_blame_the_error_that_does_the_harm(learned):
    # Most failures with a narrow beam happen only because a bad mix came with it.
    assert TREE.branches["mix", "narrow"] * GIVEN["mix", "narrow"] > 0.5 * exact(TREE)
    assert learned.shares["mix"] > 0.95
    assert sum(learned.shares.values()) + learned.error_free.pf / learned.pf == pytest.approx(1)


def test_enumeration_and_sampling_agree_on_the_model():
    tree = replace(TREE, scale=10.0)
    sampled = assess(tree, evaluation="sampling", method=bg.MonteCarlo(samples=500_000))
    enumerated = assess(tree, method=bg.SubsetSimulation(samples=5000))
    assert sampled.converged and enumerated.converged
    assert covers(sampled, exact(tree)) and covers(enumerated, exact(tree))
    assert covers(enumerated.branch("narrow"), GIVEN["narrow",], slack=0.05)
    with pytest.raises(InputError, match="no branches"):
        sampled.scaled(2)


def test_sampling_on_surrogates_starts_from_earlier_runs(learned):
    tree = bg.ErrorTree({"mix": ERRORS["mix"]}, scale=10.0)
    result = assess(tree, evaluation="sampling", runs=learned.evaluations)
    assert result.converged and covers(result, exact(tree))
    assert result.calls > learned.calls
    assert result.error_free.calls < learned.error_free.calls


def test_negligible_branches_are_skipped_but_counted():
    tree = bg.ErrorTree(ERRORS, dependent=False)
    result = assess(tree, method=bg.SubsetSimulation(samples=2000))
    assert result.branch(("narrow", "mix")).stop_reason == "unresolved"
    assert result.unresolved_probability == tree.branches["mix", "narrow"]
    assert result.converged and covers(result, exact(tree))


def test_a_spent_budget_is_not_convergence():
    result = assess(method=bg.ActiveLearning(budget=10), target=3.0)
    assert (result.calls, result.converged, result.stop_reason) == (10, False, "budget")
    assert result.verdict == "undecided" and result.pf_interval[1] > TREE.rate * 0.99


@pytest.mark.parametrize("kinds", [(), ("non_finite",)])
def test_a_solver_that_fails_on_an_omission_is_never_taken_for_safe(kinds):
    def margin(r, s):
        return r - s if r > 0 else np.nan

    inputs = bg.Inputs({"r": bg.Normal(mean=5, std=0.8), "s": bg.Normal(mean=3, std=0.6)})
    omission = {"none": bg.ConstructionError(input="r", probability=0.05, magnitude=-1)}
    result = bg.assess_errors(margin, inputs, omission, failure_kinds=kinds)
    assert covers(result, 0.05 + 0.95 * stats.norm.cdf(-2))
    assert result.converged == bool(kinds) and "Failed runs" in result.message


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"errors": {"E7": bg.ConstructionError.preset("E7", input="widht")}}, "mean width"),
        ({"errors": {}}, "errors is empty"),
        ({"scenarios": {"a": {"E7": "fc"}}}, "scenarios.a.errors.E7 must"),
        ({"evaluation": "sampling", "method": bg.SubsetSimulation()}, "miss rare"),
        ({"method": bg.ActiveLearning(stop="decided"), "target": 3}, "decided"),
    ],
)
def test_bad_input_is_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        assess(**settings)
