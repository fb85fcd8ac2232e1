"""Batches, load paths, devices and bad input."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from bridgegp.errors import InputError
from bridgegp.structures import sections, solver
from bridgegp.structures.batches import take
from bridgegp.structures.beam import Beam
from bridgegp.structures.loads import LineLoad, PointLoad
from bridgegp.structures.materials import Concrete, Elastic, Steel
from bridgegp.structures.sections import Fibres, Section, bars, rectangle
from bridgegp.structures.solver import BeamSolver

CYCLE = [[1, 0], [1, 1], [1, 0], [1, -1], [0, 0]]
SECTION = Section([rectangle(Elastic(1e9), width=1, depth=1)], 1e9)


def random_beams(count):
    """Beams that differ in everything, many of them loaded well beyond yield."""
    draw = np.random.default_rng(0).uniform
    depth, end = draw(0.5, 1.2, (count, 3)), draw(24, 30, count)
    steel = Steel(200e9, draw(400e6, 600e6, count), draw(0.005, 0.02, count))
    fibres = [
        rectangle(Concrete(draw(25e6, 50e6, count)), width=0.5, depth=depth, layers=12),
        bars(steel, area=draw(1e-3, 6e-3, count), height=-0.44 * depth),
        bars(steel, area=draw(1e-3, 6e-3, count), height=0.44 * depth),
    ]
    return Beam(
        [0, draw(3, 11, count), draw(13, 21, count), end],
        ["fixed", "roller", "pin", "roller"],
        Section(fibres, draw(1e9, 5e9, count)),
        [LineLoad(15e3, 0, end), PointLoad(draw(0, 24, count), draw(1e5, 2e6, count))],
    )


def test_a_batch_in_chunks_equals_its_structures_one_by_one(monkeypatch):
    beams = random_beams(7)
    alone = [BeamSolver().solve(take(beams, slice(i, i + 1)), CYCLE) for i in range(7)]
    monkeypatch.setattr(solver, "CHUNK_VALUES", 7000)
    monkeypatch.setattr(sections, "TILE_VALUES", 800)
    together = BeamSolver().solve(beams, CYCLE)
    assert together.converged.all()
    assert_allclose(together.deflection, torch.cat([s.deflection for s in alone]), 1e-6, 1e-9)


def test_large_reversed_steps_converge_and_balance_the_loads():
    beams = random_beams(100)
    solution = BeamSolver().solve(beams, CYCLE)
    assert solution.converged.all()
    assert (solution.strain_range[:, 1, 1, 1] > 0.01).sum() > 20
    totals = torch.cat([15e3 * beams.nodes[-1], beams.loads[1].force], 1).numpy()
    assert_allclose(solution.reactions[..., 1].sum(-1), totals @ np.transpose(CYCLE), atol=1e-3)


def test_each_structure_may_have_its_own_path():
    beam = Beam([0, 2], ["fixed", "free"], SECTION, [PointLoad(2, 1.0), PointLoad(2, 10.0)])
    solution = BeamSolver().solve(beam, [[[1, 0], [1, 1]], [[0, 0], [0, 3]]])
    assert_allclose(solution.reactions[:, :, 0, 1], [[1, 11], [0, 30]], atol=1e-12)


def test_the_default_device_is_never_used():
    expected = BeamSolver().solve(random_beams(5), CYCLE).deflection
    with torch.device("meta"):
        found = BeamSolver().solve(random_beams(5), CYCLE).deflection
    assert torch.equal(found, expected)


def simple(nodes=(0, 5), supports=("pin", "roller"), section=SECTION, position=1):
    return Beam(nodes, supports, section, [PointLoad(position, 1)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: simple(nodes=[0, [5, 0]]), "distance from each node"),
        (lambda: simple(nodes=[0, np.nan]), "nodes must be finite"),
        (lambda: simple(nodes=[0, 2, 5]), "3 nodes and 2 supports"),
        (lambda: simple(nodes=5), "nodes must be a list"),
        (lambda: simple(supports=["roller", "roller"]), "free to move"),
        (lambda: simple(supports=["pin", "free"]), "free to move"),
        (lambda: simple(supports=["pin", "hinge"]), "supports must be one of"),
        (lambda: simple(position=5.1), r"loads\[0\] must be on the beam, got 5.1"),
        (lambda: simple(nodes=[0, [4, 5]], position=[1, 2, 3]), r"batches of \[2, 3\]"),
        (lambda: simple(section=Section(SECTION.fibres, [[1, 2]])), "varies by span"),
        (lambda: Concrete(-30e6), "strength must be positive"),
        (lambda: Steel(200e9, 500e6, 1.0), "hardening"),
        (lambda: Fibres(Elastic(1), [0, 1], [1, 2, 3]), "matching shapes"),
        (lambda: Section([], 1), "one or more Fibres"),
        (lambda: LineLoad(1, 3, 2), "end must be at or beyond start"),
        (lambda: BeamSolver(points=1), "points"),
        (lambda: BeamSolver(points=40), "Raise divisions"),
        (lambda: BeamSolver().solve(simple(), [[1, 2]]), "path must have shape"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
