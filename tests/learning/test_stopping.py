import pytest
from scipy import stats

import bridgegp as bg
from bridgegp.learning import stopping


def step(pf, **changes):
    fields = {"surrogate_error": 0.0, "misclassified": 0.0, "min_u": 9.0, "max_eff": 0.0}
    fields |= {"pf_bounds": (pf, pf)} | changes
    return stopping.Step(pf, fields.pop("interval", (pf, pf)), 10, **fields)


@pytest.mark.parametrize("rule", stopping.STOPS.values())
def test_no_rule_takes_zero_for_convergence(rule):
    assert not rule().is_met([step(0.0)] * 10)
    assert not rule().is_met([])


def test_pf_stability_needs_three_small_changes_running():
    history = [step(pf) for pf in (0.0700, 0.0670, 0.0672, 0.0671, 0.0673)]
    assert not stopping.PfStability().is_met(history[:4])
    assert stopping.PfStability().is_met(history)


def test_beta_stability_is_relative_to_beta():
    history = [step(stats.norm.sf(beta)) for beta in (6.0, 7.0, 7.1, 7.2)]
    assert not stopping.BetaStability().is_met(history[:3])
    assert stopping.BetaStability().is_met(history)


@pytest.mark.parametrize(
    ("rule", "doubt"),
    [
        (stopping.Accuracy(), {"surrogate_error": 0.04}),
        (stopping.MinU(), {"min_u": 1.9}),
        (stopping.MaxEff(), {"max_eff": 0.002}),
        (stopping.BetaBounds(), {"pf_bounds": (0.8e-3, 1.2e-3)}),
        (stopping.BetaBounds(), {"pf_bounds": (0.0, 1e-3)}),
    ],
)
def test_each_rule_waits_for_its_own_measure(rule, doubt):
    assert rule.is_met([step(1e-3)] * 2)
    assert not rule.is_met([step(1e-3), step(1e-3, **doubt)])


def test_decided_needs_room_between_interval_and_target():
    def history(target):
        return [step(1e-4, interval=(5e-5, 2e-4), surrogate_error=1, target_pf=target)] * 2

    met = [stopping.Decided().is_met(history(target)) for target in (1e-6, 1e-4, 3e-4, 1e-2)]
    assert met == [True, False, False, True]


def test_bad_settings_are_named():
    with pytest.raises(bg.InputError, match="tolerance"):
        stopping.Accuracy(tolerance=3)
