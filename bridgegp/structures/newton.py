"""Newton's method for one load step, with a line search and a verdict for each structure.

Section strains and basic forces are iterated together, with no inner loop in the elements. Every
iterate is compatible, so the method minimises the potential energy, and the slope of that energy
along a step tells when the step has overshot. Structures leave the batch as they finish.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from bridgegp.structures.assembly import Assembly, Loading
from bridgegp.structures.batches import leaves, mapped, take
from bridgegp.structures.elements import Elements
from bridgegp.structures.sections import PlacedSections

# A fully cracked or plastic section has no stiffness. This share of the initial stiffness keeps its
# tangent invertible; it changes the path of the iterations and not the point that they reach.
STIFFNESS_FLOOR = 1e-8
# A step is accepted once the energy's slope along it is within this share of the first slope.
SLOPE_RATIO = 0.5
SEARCH_LIMIT = 40
# Unbalanced forces below this share of the loads' own field are rounding error.
ROUNDING = 1e-13


@dataclass(frozen=True)
class Model:
    elements: Elements
    assembly: Assembly
    sections: PlacedSections
    initial_tangent: Tensor


@dataclass(frozen=True)
class State:
    strains: Tensor  # (batch, 3, cells, points)
    basic: Tensor  # (batch, spans, 3)
    movements: Tensor  # (batch, 3·nodes)
    work: Tensor  # (batch,): the most so far, which still gives errors a scale after unloading


@dataclass(frozen=True)
class _Step:
    start: Tensor
    change: Tensor
    target: Tensor  # forces in equilibrium with the loads
    decrement: Tensor  # the work of the unbalanced forces over the whole step


def unloaded(
    elements: Elements, assembly: Assembly, sections: PlacedSections
) -> tuple[Model, State]:
    zeros = elements.weights.new_zeros
    batch, spans = elements.lengths.shape
    strains = zeros(batch, 3, *elements.weights.shape[1:])
    tangent = sections.respond(strains[..., :1])[1]
    state = State(strains, zeros(batch, spans, 3), zeros(batch, 3 * spans + 3), zeros(batch))
    return Model(elements, assembly, sections, tangent), state


def equilibrate(
    model: Model, loading: Loading, start: State, tolerance: float, max_iterations: int
) -> tuple[State, Tensor]:
    """The state under ``loading``, NaN where none was found, and the iterations that each took."""
    result = mapped(lambda values: torch.full_like(values, torch.nan), start)
    rows = torch.arange(len(start.work), device=start.work.device)
    iterations = torch.zeros_like(rows)
    strains, past_work = start.strains, start.work
    noise = _rounding_work(model, loading)
    forces, tangent = model.sections.respond(strains)
    for _ in range(max_iterations):
        iterations[rows] += 1
        step, basic, movements = _newton_step(model, loading, strains, forces, tangent)
        work = past_work.maximum(model.elements.work(forces.abs(), strains.abs()))
        allowed = tolerance**2 * work + noise[rows]
        done = (step.decrement.abs() <= allowed) & allowed.isfinite()
        going = (~done & step.decrement.isfinite()).nonzero()[:, 0]
        if len(going) < len(rows):
            reached = State(strains + step.change, basic, movements, work)
            for whole, part in zip(leaves(result), leaves(reached), strict=True):
                whole[rows[done]] = part[done]
            if not len(going):
                break
            model, loading, step, past_work, rows = take(
                (model, loading, step, past_work, rows), going
            )
        strains, forces, tangent = _advance(model, step)
    return result, iterations


def _rounding_work(model: Model, loading: Loading) -> Tensor:
    """Without this allowance, loads that all sit on supports and strain nothing never converge."""
    axial, _, bending = model.initial_tangent.unbind(1)
    shear = model.sections.shear_flexibility.expand_as(axial)
    error = ROUNDING * loading.field
    return model.elements.work(error, error * torch.stack([1 / axial, 1 / bending, shear], 1))


def _newton_step(
    model: Model, loading: Loading, strains: Tensor, forces: Tensor, tangent: Tensor
) -> tuple[_Step, Tensor, Tensor]:
    elements, shear = model.elements, model.sections.shear_flexibility
    axial, coupled, bending = tangent.add(model.initial_tangent, alpha=STIFFNESS_FLOOR).unbind(1)
    determinant = axial * bending - coupled * coupled
    compliance = torch.stack([bending, -coupled, axial], 1) / determinant[:, None]

    def strains_of(field: Tensor) -> Tensor:
        (n, m, v), (f_nn, f_nm, f_mm) = field.unbind(1), compliance.unbind(1)
        return torch.stack([f_nn * n + f_nm * m, f_nm * n + f_mm * m, shear * v], 1)

    basic, movements = model.assembly.solve(
        elements.flexibility(compliance, shear),
        elements.deformations(strains + strains_of(loading.field - forces)),
        loading.nodal,
    )
    target = loading.field + elements.forces(basic)
    unbalanced = target - forces
    change = strains_of(unbalanced)
    return _Step(strains, change, target, elements.work(unbalanced, change)), basic, movements


def _advance(model: Model, step: _Step) -> tuple[Tensor, Tensor, Tensor]:
    """Strains, forces and tangent after the step, shortened for the structures that overshoot."""
    strains = step.start + step.change
    forces, tangent = model.sections.respond(strains)
    slope = _slope(model, step, forces)
    over = (slope > SLOPE_RATIO).nonzero()[:, 0]
    if len(over):
        strains[over], forces[over], tangent[over] = _search(*take((model, step, slope), over))
    return strains, forces, tangent


def _slope(model: Model, step: _Step, forces: Tensor) -> Tensor:
    """The slope of the energy along the step, scaled to −1 at its start."""
    return model.elements.work(forces - step.target, step.change) / step.decrement


def _search(model: Model, step: _Step, high_slope: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """False position, kept off the ends of its bracket, for the point where the slope vanishes."""
    low, high = torch.zeros_like(high_slope), torch.ones_like(high_slope)
    low_slope, length = -high, high
    searching = torch.ones_like(high, dtype=torch.bool)
    for _ in range(SEARCH_LIMIT):
        share = (low_slope / (low_slope - high_slope)).clamp(0.25, 0.75)
        length = torch.where(searching, low.lerp(high, share), length)
        strains = step.start + length[:, None, None, None] * step.change
        forces, tangent = model.sections.respond(strains)
        slope = _slope(model, step, forces)
        searching = slope.abs() > SLOPE_RATIO
        if not searching.any():
            break
        short = slope < 0
        low, low_slope = length.where(short, low), slope.where(short, low_slope)
        high, high_slope = high.where(short, length), high_slope.where(short, slope)
    return strains, forces, tangent
