"""Load a batch of beams or frames in stages, and find the factor on the last stage at failure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from bridgegp.checks import require_count
from bridgegp.errors import InputError
from bridgegp.structures.assembly import Loading, apply_loads, assemble
from bridgegp.structures.batches import (
    aligned,
    batch_size,
    device_of,
    leaves,
    mapped,
    parameter,
    require,
    take,
)
from bridgegp.structures.deflections import deflected_shape, deflection_at
from bridgegp.structures.elements import lobatto_rule, make_elements
from bridgegp.structures.frame import Structure
from bridgegp.structures.newton import Model, State, unloaded
from bridgegp.structures.pushover import find_peak, follow, make_push
from bridgegp.structures.sections import place
from bridgegp.structures.solver import BeamSolver
from bridgegp.structures.tendons import Tendon, grout

SOLVER = BeamSolver(points=5, tolerance=1e-5, max_iterations=100)


@dataclass(frozen=True)
class Collapse:
    """Tensors with the batch first. Where ``converged`` is false, ``load_factor`` is NaN.

    A structure that fails before the last stage has a negative ``load_factor``: the weight that it
    could not take, over the weight of the last stage. Its moments and curve are NaN.
    """

    converged: Tensor
    load_factor: Tensor
    stage: Tensor  # the one in which it failed, from 0
    end_moments: Tensor  # (batch, spans, 2) at the highest load, the tendons' share included
    factors: Tensor  # (batch, steps + 2): the last stage's path, with its peak
    deflections: Tensor  # (batch, steps + 2): downwards, since the start of the last stage


def collapse(
    structure: Structure,
    stages: Sequence[Sequence[int]] | None = None,
    *,
    watch: Any = None,
    steps: int = 12,
    solver: BeamSolver = SOLVER,
) -> Collapse:
    """The highest factor on the last stage before a fibre crushes or breaks.

    Each of ``stages`` lists the numbers of the loads that it adds; by default all grow together.
    A tendon is bonded at the end of its stage. ``watch`` is the position whose deflection is
    recorded, by default the middle of the first member.
    """
    require_count("steps", steps, 3)
    stages = _read_stages(structure, stages)
    nodes = structure.positions
    watch = parameter("watch", nodes[:, :2].mean(1) if watch is None else watch, by_span=False)
    x, first, last = aligned("watch and nodes", watch, nodes[:, :1], nodes[:, -1:])
    require("watch", x, (x >= first) & (x <= last), "on the structure")
    batch, device = batch_size((structure, watch)), device_of((structure, watch))
    structure, watch = mapped(lambda values: values.to(device), (structure, watch))
    size, chunks = solver.chunk_size(structure), []
    with torch.inference_mode():
        for start in range(0, batch, size):
            part, where = take((structure, watch), slice(start, start + size))
            where = where.expand(min(size, batch - start), 1)
            chunks.append(_collapse(part, stages, where, steps, solver))
    return Collapse(*(torch.cat(parts) for parts in zip(*map(leaves, chunks), strict=True)))


def _read_stages(structure: Structure, stages: Sequence[Sequence[int]] | None) -> list[list[int]]:
    numbers = list(range(len(structure.loads)))
    try:
        lists = [numbers] if stages is None else [list(stage) for stage in stages]
        complete = all(lists) and sorted(n for stage in lists for n in stage) == numbers
    except TypeError:
        complete = False
    if not complete:
        raise InputError(
            f"stages must be lists that hold each of the loads {numbers} once, got {stages!r}."
        )
    if any(isinstance(structure.loads[number], Tendon) for number in lists[-1]):
        raise InputError(
            "A tendon is in the last stage, which grows until failure. Stress it in an earlier one."
        )
    return lists


def _collapse(
    structure: Structure, stages: list[list[int]], watch: Tensor, steps: int, solver: BeamSolver
) -> Collapse:
    elements = make_elements(structure, len(watch), solver.points, solver.divisions, lobatto_rule)
    sections = place(structure.section, elements.span, shear=solver.shear)
    model, state = unloaded(elements, assemble(structure, elements), sections)

    def loading(numbers: list[int]) -> Loading:
        factors = watch.new_tensor([[n in numbers for n in range(len(structure.loads))]])
        return apply_loads(structure, elements, model.assembly, factors)

    applied: list[int] = []
    reached = []
    for stage in stages[:-1]:
        push = make_push(model, state, loading(applied), loading(stage), 1.0)
        model, path = follow(solver, model, state, push, steps)
        reached.append(find_peak(solver, model, push, path)[0].factor)
        state = path.states[-1]
        # Strains that are not numbers take a fallen structure out of all later iterations.
        fallen = (state.factor < 1)[:, None, None, None]
        state = replace(state, strains=state.strains.masked_fill(fallen, torch.nan))
        for load in (structure.loads[number] for number in stage):
            if isinstance(load, Tendon):
                model = replace(
                    model, sections=grout(load, model.sections, elements, state.strains)
                )
        applied += stage

    push = make_push(model, state, loading(applied), loading(stages[-1]), torch.inf)
    model, path = follow(solver, model, state, push, steps)
    peak, share = find_peak(solver, model, push, path)
    factor, failed = _load_factor(structure, stages, torch.stack([*reached, peak.factor], 1))
    weights = loading([n for n in applied if not isinstance(structure.loads[n], Tendon)])
    moments = weights.moments + peak.factor[:, None, None] * push.control.pattern.moments
    states = (*path.states, *path.states[-1:] * (steps + 1 - len(path.states)), peak)
    order = torch.cat([path.shares.expand(len(share), -1), share[:, None]], 1).argsort(1)
    curve = (values.gather(1, order) for values in _curve(model, states, watch))
    return Collapse(factor.isfinite(), factor, failed, peak.basic[..., 1:] + moments, *curve)


def _load_factor(
    structure: Structure, stages: list[list[int]], reached: Tensor
) -> tuple[Tensor, Tensor]:
    """The load factor and the stage of failure, from the factor that each stage reached."""
    beyond = (2 * structure.positions[:, -1:].abs() + 1).expand(len(reached), 1)
    by_load = [load.forces(beyond)[:, 2, 0].abs() for load in structure.loads]
    weights = torch.stack([torch.stack([by_load[n] for n in s]).sum(0) for s in stages], 1)
    standing = (reached[:, :-1] >= 1).cumprod(1).sum(1)
    numbers = torch.arange(len(stages), device=reached.device)
    carried = reached.where(numbers <= standing[:, None], 0.0)
    missing = ((1 - carried) * weights)[:, :-1].sum(1) / weights[:, -1]
    return carried[:, -1].where(standing == len(stages) - 1, -missing), standing


def _curve(model: Model, states: tuple[State, ...], watch: Tensor) -> tuple[Tensor, Tensor]:
    heights = []
    for state in states:
        starts = model.assembly.starts(state.movements)
        shape = deflected_shape(model.elements, state.strains, starts, lobatto_rule)
        heights.append(deflection_at(model.elements, shape, watch))
    factors = torch.stack([state.factor for state in states], 1)
    deflections = heights[0][:, None] - torch.stack(heights, 1)
    return factors.where(deflections.isfinite(), torch.nan), deflections
