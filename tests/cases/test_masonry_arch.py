"""The arch of Dar El Makina beside its paper."""

import pytest

import bridgegp as bg
from bridgegp.cases import masonry_arch as case
from bridgegp.structures.arch_collapse import collapse


def test_collapse_loads_of_the_old_and_the_published_arch():
    assert case.quarter_span(**case.PUBLISHED)["collapse_load"] == pytest.approx(211.1, rel=1e-3)
    assert case.quarter_span(**case.OLD)["collapse_load"] == pytest.approx(590.8, rel=1e-3)


def test_the_empirical_rules_give_the_papers_table():
    old, new = (case.empirical_thicknesses(**size) for size in (case.OLD, case.PUBLISHED))
    found = [old["Rankine"], new["Résal"], new["Kaven"], old["German and Russian engineers"]]
    assert found == pytest.approx([0.334, 0.501, 0.408, 0.664], rel=0.012)


def test_the_published_rise_needs_the_published_thickness():
    design = {"e": (0.3, 0.7), "h": case.PUBLISHED["h"]}
    result = case.PROBLEM.solve(design=design, method=bg.PMA())
    assert result.design["e"] == pytest.approx(case.PUBLISHED["e"], rel=0.01)
    exact = case.reliability_index(case.quarter_span(**result.design)["collapse_load"])
    assert result.beta["collapse"] == pytest.approx(exact, abs=0.004)
    assert (result.verdict, result.calls < 30) == ("met", True)


def test_quarter_span_is_not_the_worst_position():
    bridge = case.arch(**case.PUBLISHED)
    assert case.reliability_index(collapse(bridge, -0.8).load) == pytest.approx(2.74, abs=0.01)
    assert case.moving_axle(**case.PUBLISHED)["collapse_load"] < collapse(bridge, -0.8).load


def test_two_spans_form_seven_hinges_under_an_axle_at_the_crown():
    assert len(collapse(case.arch(**case.PUBLISHED, spans=2), 0.0).hinges) == 7
