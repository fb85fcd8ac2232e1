"""Limit analysis of arches against closed forms and against virtual work."""

import math
from dataclasses import replace

import numpy as np
import pytest

from bridgegp.errors import InputError
from bridgegp.structures.arch import Arch, Fill, Pier
from bridgegp.structures.arch_collapse import axle_loads, collapse, dead_loads, stands

ARCH = Arch(span=4.67, rise=1.7787, thickness=0.4714, width=4, unit_weight=20)
QUARTER = -4.67 / 4


def semicircle(ratio, friction):
    """Of unit radius to its centreline."""
    inner = 1 - ratio / 2
    return Arch(
        span=2 * inner,
        rise=inner,
        thickness=ratio,
        width=1,
        unit_weight=1,
        friction=friction,
        voussoirs=66,  # a joint falls close to the critical hinge, 54.48° from the crown
    )


def test_a_semicircle_needs_milankovitchs_thickness():
    assert stands(semicircle(0.10748, friction=1))
    assert not stands(semicircle(0.10740, friction=1))


def test_no_semicircle_stands_below_the_friction_limit():
    assert stands(semicircle(0.25, friction=0.3093))
    assert not any(stands(semicircle(ratio, friction=0.3088)) for ratio in (0.2, 0.25, 0.6))


def assert_both_bounds_meet(arch, state):
    """Admissible forces bound the load from below, and a mechanism from above."""
    dead, live = dead_loads(arch), axle_loads(arch, state.position)
    residual = arch.blocks.equilibrium @ state.forces.ravel() + (dead + state.load * live).ravel()
    assert np.abs(residual).max() < 1e-8
    normal, shear, moment = state.forces.T
    assert (np.abs(shear) <= arch.friction * normal + 1e-5).all()
    assert (np.abs(moment) <= normal * arch.blocks.depths / 2 + 1e-5).all()
    assert (state.mechanism * live).sum() == pytest.approx(1)
    assert -(state.mechanism * dead).sum() == pytest.approx(state.load)


def four_hinge_load(arch, joints, block, position):
    """By statics alone: the thrust line through hinges on alternate faces, from the intrados."""
    weights = arch.blocks.areas * arch.width * arch.unit_weight
    rows, sums = [], []
    for number, joint in enumerate(joints):
        x, y = arch.blocks.edges[joint, number % 2]
        rows.append([1, x, -y, (position - x) * (block < joint)])
        sums.append(weights[:joint] @ (x - arch.blocks.centroids[:joint, 0]))
    return np.linalg.solve(rows, sums)[3]


def test_four_hinges_form_on_alternate_faces():
    state = collapse(ARCH, QUARTER)
    assert_both_bounds_meet(ARCH, state)
    assert (state.status, len(state.hinges), state.sliding) == ("collapses", 4, ())
    assert state.load == pytest.approx(four_hinge_load(ARCH, state.hinges, 8, QUARTER))
    faces = ARCH.blocks.edges[list(state.hinges), [0, 1, 0, 1]]
    assert state.thrust_line[list(state.hinges)] == pytest.approx(faces, abs=1e-6)


def test_smooth_joints_slide():
    slippery = replace(ARCH, friction=0.4)
    state = collapse(slippery, QUARTER)
    assert_both_bounds_meet(slippery, state)
    assert state.sliding
    assert state.load < collapse(ARCH, QUARTER).load


def test_two_spans_on_a_slender_pier_form_seven_hinges():
    bridge = replace(ARCH, spans=2, pier=Pier(height=5, thickness=1), friction=2)
    state = collapse(bridge, -0.3)
    assert_both_bounds_meet(bridge, state)
    assert len(state.hinges) == 7
    assert 52 in state.hinges  # the foot of the pier
    assert state.load < collapse(replace(ARCH, friction=2), -0.3).load
    assert collapse(bridge, bridge.pitch + 0.3).load == pytest.approx(state.load)


def test_stout_piers_leave_each_span_to_itself():
    bridge = replace(ARCH, spans=3, pier=Pier(height=1, thickness=3))
    alone = collapse(ARCH, QUARTER).load
    assert collapse(bridge, bridge.pitch + QUARTER).load == pytest.approx(alone)


def test_falling_and_never_collapsing_are_results():
    thin = collapse(replace(ARCH, thickness=0.05), QUARTER)
    assert (thin.status, thin.load) == ("cannot_stand", 0)
    stout = collapse(replace(ARCH, thickness=0.9, rise=1.0), 0.0)
    assert (stout.status, stout.load, stout.mechanism) == ("cannot_collapse", math.inf, None)
    assert np.isfinite(stout.thrust_line).all()


@pytest.mark.parametrize("fill", [None, Fill(depth=0.3, unit_weight=18)])
def test_no_position_is_worse_than_the_worst(fill):
    arch = replace(ARCH, fill=fill, voussoirs=11)
    worst = collapse(arch)
    scanned = min(collapse(arch, x).load for x in np.linspace(0.2, 1.6, 29))
    assert 0.95 * scanned < worst.load <= scanned * (1 + 1e-6)
    assert collapse(arch, worst.position).load == pytest.approx(worst.load)


def test_fill_weighs_its_area_and_keeps_the_axles_resultant():
    bare = semicircle(0.2, friction=1)
    filled = replace(bare, fill=Fill(depth=0.5, unit_weight=3))
    added = (dead_loads(bare) - dead_loads(filled))[:, 1].sum()
    assert added == pytest.approx(3 * (2.2 * 1.6 - math.pi * 1.1**2 / 2), rel=1e-4)
    loads = axle_loads(filled, 0.3)
    moment = loads[:, 2].sum() + loads[:, 1] @ filled.blocks.centroids[:, 0]
    assert (loads[:, 1].sum(), moment) == pytest.approx((-1, -0.3))
    assert np.count_nonzero(loads[:, 1]) > 5


def test_crushing_keeps_each_hinge_half_a_stress_block_inside():
    state = collapse(replace(ARCH, strength=2000), QUARTER)
    normal, _, moment = state.forces.T
    allowed = normal * (ARCH.thickness - normal / (2000 * ARCH.width)) / 2
    assert (np.abs(moment) <= allowed + 1e-3).all()
    assert np.abs(moment[list(state.hinges)]) == pytest.approx(
        allowed[list(state.hinges)], abs=1e-3
    )
    rigid = collapse(ARCH, QUARTER).load
    assert state.load < 0.95 * rigid
    assert collapse(replace(ARCH, strength=1e9), QUARTER).load == pytest.approx(rigid, rel=1e-4)
    assert collapse(replace(ARCH, thickness=0.9, rise=1.0, strength=2000), 0.0).load < math.inf


def test_units_do_not_matter():
    small = Arch(span=4670, rise=1778.7, thickness=471.4, width=4000, unit_weight=20e-6)
    assert collapse(small, 1000 * QUARTER).load == pytest.approx(
        1000 * collapse(ARCH, QUARTER).load
    )


def test_the_load_jumps_where_the_axle_changes_block():
    arch = replace(ARCH, thickness=0.56, rise=2.13)
    joint = arch.blocks.edges[9, 1, 0]
    before, after = (collapse(arch, joint + side) for side in (-1e-6, 1e-6))
    assert before.load > 1.05 * after.load
    assert after.sliding == (9,)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rise": 3}, "half the span"),
        ({"thickness": 0}, "thickness must be positive"),
        ({"spans": 2}, "pier must be given"),
        ({"spans": 2, "pier": Pier(height=1, thickness=0.5)}, "seat both arches"),
    ],
)
def test_impossible_arches_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        replace(ARCH, **change)
