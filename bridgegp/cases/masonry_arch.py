"""A new brick arch for the Dar El Makina bridge in Fes: its thickness e and its rise h.

After Fadel, Rguig, ElAroussi and Saadane, "Reliability design of a new masonry bridge: an approach
based on RBDO and rigid block analysis". The bounds on e and h, their scatter and the pier's
thickness are assumed here. Units are kilonewtons and metres.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

import bridgegp as bg
from bridgegp.cases.design_reference import DesignProblem
from bridgegp.structures.arch import Arch, Pier
from bridgegp.structures.arch_collapse import collapse

SPAN, WIDTH, UNIT_WEIGHT, FRICTION, VOUSSOIRS = 4.67, 4.0, 20.0, 0.6, 25
PIER_HEIGHT = 1.557
QUARTER_SPAN = -SPAN / 4
OLD = {"e": 0.60, "h": 1.575}
PUBLISHED = {"e": 0.4714, "h": 1.7787}
AXLE = bg.Gumbel(mean=120, cov=0.15)
# Stands for any higher collapse load, an infinite one included: the axle's β there is above 15.
HIGHEST_LOAD = 2000.0


def arch(e: float, h: float, spans: int = 1) -> Arch:
    """With two spans, the pier is just thick enough to seat both rings."""
    one = Arch(
        span=SPAN,
        rise=h,
        thickness=e,
        width=WIDTH,
        unit_weight=UNIT_WEIGHT,
        friction=FRICTION,
        voussoirs=VOUSSOIRS,
    )
    if spans == 1:
        return one
    pier = Pier(height=PIER_HEIGHT, thickness=2 * e * math.sin(one.half_angle))
    return replace(one, spans=spans, pier=pier)


def _capacity(bridge: Arch, position: float | None) -> dict[str, float]:
    return {"collapse_load": min(collapse(bridge, position).load, HIGHEST_LOAD)}


def quarter_span(e: float, h: float) -> dict[str, float]:
    return _capacity(arch(e, h), QUARTER_SPAN)


def moving_axle(e: float, h: float) -> dict[str, float]:
    return _capacity(arch(e, h), None)


def two_spans(e: float, h: float) -> dict[str, float]:
    return _capacity(arch(e, h, spans=2), QUARTER_SPAN)


def reliability_index(collapse_load: float) -> float:
    """Of an arch whose collapse load is known, under the random axle."""
    return float(AXLE.to_standard(collapse_load))


def empirical_thicknesses(e: float, h: float) -> dict[str, float]:
    """The thickness at the crown by the four rules of the paper's table 3."""
    return {
        "Rankine": 0.191 * math.sqrt(arch(e, h).radius + e),
        "Résal": 0.15 + 0.20 * SPAN / (2 * math.sqrt(h)),
        "Kaven": 0.25 + SPAN * (0.025 + 0.00333 * SPAN / h),
        "German and Russian engineers": 0.43 + 0.05 * SPAN,
    }


def sketch(e: float, h: float, spans: int = 1, position: float | None = QUARTER_SPAN) -> Any:
    """The arch at collapse, for the report."""
    bridge = arch(e, h, spans)
    state = collapse(bridge, position)
    facts = {"Collapse load (kN)": state.load, "β at this load": reliability_index(state.load)}
    facts |= {"Axle from the crown (m)": abs(state.position or 0.0)}
    facts |= {f"e by {rule} (m)": value for rule, value in empirical_thicknesses(e, h).items()}
    line, x = state.thrust_line, np.array(state.position)
    pieces = np.split(line, (VOUSSOIRS + 1) * np.arange(1, spans + 1))
    return {
        "outlines": [outline.tolist() for outline in bridge.blocks.outlines],
        "lines": {"thrust line": [piece.tolist() for piece in pieces if len(piece)]},
        "markers": {
            "hinge": line[list(state.hinges)].tolist(),
            "axle": [[state.position, float(bridge.extrados(x)) + 0.12]],
            "sliding joint": bridge.blocks.edges[list(state.sliding)].mean(1).tolist(),
        },
        "facts": facts,
    }


def sketch_moving_axle(e: float, h: float) -> Any:
    return sketch(e, h, position=None)


def sketch_two_spans(e: float, h: float) -> Any:
    return sketch(e, h, spans=2)


PROBLEM = DesignProblem(
    quarter_span,
    bg.Inputs({**OLD, "axle": AXLE}),
    {"e": (0.3, 0.7), "h": (1.2, 2.0)},
    lambda e, h: e / (2 * h),
    3.2,
    limit_states={"collapse": lambda collapse_load, axle: collapse_load - axle},
)
SCATTER = replace(
    PROBLEM,
    inputs=PROBLEM.inputs.replace(
        e=bg.Normal(mean=OLD["e"], cov=0.02), h=bg.Normal(mean=OLD["h"], cov=0.01)
    ),
)
MOVING_AXLE = replace(PROBLEM, model=moving_axle)
TWO_SPANS = replace(PROBLEM, model=two_spans)
