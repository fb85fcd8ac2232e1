"""Design problems whose optimum is known."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy import ndarray as Array

import bridgegp as bg
from bridgegp.reliability.result import reliability_index


@dataclass(frozen=True)
class DesignProblem:
    """The arguments of ``optimize``, with the optimal cost under FORM and under the true Pf."""

    model: Callable[..., Any]
    inputs: bg.Inputs
    design: Mapping[str, Any]
    cost: Callable[..., float]
    target: float
    constraints: Mapping[str, Callable[..., float]] = field(default_factory=dict)
    limit_states: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    form_cost: float | None = None
    exact_cost: float | None = None

    def solve(self, **settings: Any) -> Any:
        """``settings`` are further arguments of ``optimize``, or replace the problem's own."""
        own = ("model", "inputs", "design", "cost", "target", "constraints", "limit_states")
        return bg.optimize(**{name: getattr(self, name) for name in own} | settings)


@bg.vectorized
def youn_choi_margins(x1: Array, x2: Array) -> dict[str, Array]:
    return {
        "g1": x1**2 * x2 / 20 - 1,
        "g2": (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1,
        "g3": 80 / (x1**2 + 8 * x2 + 5) - 1,
    }


@bg.vectorized
def buckling_margin(b: Array, h: Array, k: Array, modulus: Array, length: Array) -> Array:
    """Euler's load less the service load, in newtons and millimetres."""
    return k * np.pi**2 * modulus * b * h**3 / (12 * length**2) - 1.4622e6


@bg.vectorized
def yield_margin(b: Array, h: Array, force: Array, moment: Array, strength: Array) -> Array:
    return 1 - 4 * moment / (b * h**2 * strength) - (force / (b * h * strength)) ** 2


def _youn_choi(std: float, target: float, form_cost: float, exact_cost: float) -> DesignProblem:
    return DesignProblem(
        youn_choi_margins,
        bg.Inputs({name: bg.Normal(mean=5, std=std) for name in ("x1", "x2")}),
        {"x1": (0, 10), "x2": (0, 10)},
        lambda x1, x2: x1 + x2,
        target,
        form_cost=form_cost,
        exact_cost=exact_cost,
    )


# Youn and Choi (2004), by the deviation of the inputs and the target.
YOUN_CHOI = {
    (0.3, 3): _youn_choi(0.3, 3, 6.7257, 6.7289),
    (0.3, 2): _youn_choi(0.3, 2, 6.1923, 6.1985),
    (0.6, 2): _youn_choi(0.6, 2, 7.2683, 7.2750),
    (0.6, 3): _youn_choi(0.6, 3, 8.3661, 8.3601),
}

# From UQLab's manual. The limit state is a plane in standard space, so FORM is exact.
COLUMN = DesignProblem(
    buckling_margin,
    bg.Inputs(
        {
            "k": bg.LogNormal(mean=0.6, cov=0.1),
            "modulus": bg.LogNormal(mean=1e4, cov=0.05),
            "length": bg.LogNormal(mean=3000, cov=0.01),
        }
    ),
    {"b": (150, 350), "h": (150, 350)},
    lambda b, h: b * h,
    reliability_index(0.05),
    constraints={"weak_axis": lambda b, h: b - h},
    form_cost=238.4525**2,
    exact_cost=238.4525**2,
)

# Kuschel and Rackwitz.
SHORT_COLUMN = DesignProblem(
    yield_margin,
    bg.Inputs(
        {
            "force": bg.Normal(mean=500, std=100),
            "moment": bg.Normal(mean=2000, std=400),
            "strength": bg.LogNormal(mean=5, std=0.5),
        },
        correlation={("force", "moment"): 0.5},
    ),
    {"b": (5, 15), "h": (15, 25)},
    lambda b, h: b * h,
    2.5,
    form_cost=216.712,
)
