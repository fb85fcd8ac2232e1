"""A bar whose optimum is known in closed form."""

import math

import pytest

import bridgegp as bg
from bridgegp.cases.design_reference import DesignProblem


def bar_margin(area, strength, load):
    return area * strength - load


@pytest.fixture(scope="session")
def bar():
    """ln(area) = β √(ζr² + ζs²) + λs − λr, where FORM is exact."""
    strength, load = bg.LogNormal(mean=10, cov=0.1), bg.LogNormal(mean=20, cov=0.2)
    spread = math.hypot(strength.log_std, load.log_std)
    area = math.exp(3 * spread + load.log_mean - strength.log_mean)
    inputs = bg.Inputs({"strength": strength, "load": load})
    return DesignProblem(
        bar_margin, inputs, {"area": (1, 8)}, lambda area: area, 3, form_cost=area, exact_cost=area
    )


@pytest.fixture(scope="session")
def ladder():
    """A capacity that the design alone sets, and that drops past b = 0.6, under a normal load.

    The optimum is on the edge of the drop: b = 0.6, and a = 1.3 − 0.6, at a cost of 1.0.
    """
    return DesignProblem(
        lambda a, b: {"capacity": a + b - 0.5 * (b > 0.6)},
        bg.Inputs({"b": 0.2, "load": bg.Normal(mean=1, std=0.1)}),
        {"a": (0, 2), "b": (0, 1)},
        lambda a, b: a + b / 2,
        3,
        limit_states={"g": lambda capacity, load: capacity - load},
    )
