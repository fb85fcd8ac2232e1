"""Problems built to mislead a surrogate, with exact answers."""

import numpy as np
from scipy import integrate, stats

import bridgegp as bg
from bridgegp.cases.reference import Problem

tail = stats.norm.sf


def standard(count: int) -> bg.Inputs:
    return bg.Inputs({f"x{i}": bg.Normal(mean=0, std=1) for i in range(1, count + 1)})


def either(first: float, second: float) -> float:
    return first + second - first * second


def steep_second_mode(x1, x2, **unused):
    """A second mechanism that governs only just before it fails."""
    return np.minimum(3.2 - x1, 6 * (3.3 + x2))


def oblique_second_mode(x1, x2, x3, x4):
    return np.minimum(4.5 - (x1 + x2) / 2**0.5, 3 * (4.5 - (x3 - x4) / 2**0.5))


def pocket(x1, x2):
    """A resonance: an island of failure in the safe domain."""
    return np.minimum(3 - x1, 2 * (np.hypot(x1 + 1.5, x2 - 2) - 0.4))


def brittle(x1, x2):
    """The margin gives no warning."""
    return np.where(x2 > 3, -1.0, 3 - x1)


def ratio(resistance, load, model):
    return model * resistance / load - 1


def noisy(x1, x2):
    """Mesh noise of half a percent of the mean margin."""
    return 3 - x1 + 0.015 * np.sin(1e4 * x1 + 3e4 * x2)


def valley(x1, x2, x3):
    return 4 - x1 - 0.1 * x2**2 + 0 * x3


_LOGNORMALS = {"resistance": (12, 0.15), "load": (1, 0.6), "model": (1, 0.1)}
_SPREADS = np.log1p([cov**2 for _, cov in _LOGNORMALS.values()])
_RATIO = tail((np.log(12) - (_SPREADS @ [1, -1, 1]) / 2) / _SPREADS.sum() ** 0.5)
_VALLEY = integrate.quad(lambda x: stats.norm.pdf(x) * tail(4 - 0.1 * x**2), -12, 12, epsabs=0)[0]
_TABLE = {
    "steep mode, 2-D": (steep_second_mode, standard(2), either(tail(3.2), tail(3.3))),
    "steep mode, 6-D": (steep_second_mode, standard(6), either(tail(3.2), tail(3.3))),
    "oblique mode, 4-D": (oblique_second_mode, standard(4), either(tail(4.5), tail(4.5))),
    "pocket": (pocket, standard(2), tail(3) + stats.ncx2.cdf(0.16, 2, 6.25)),
    "brittle": (brittle, standard(2), either(tail(3), tail(3))),
    "wide ratio": (
        ratio,
        bg.Inputs({name: bg.LogNormal(mean=m, cov=cov) for name, (m, cov) in _LOGNORMALS.items()}),
        _RATIO,
    ),
    "mesh noise": (noisy, standard(2), tail(3)),
    "valley": (valley, standard(3), _VALLEY),
}
TRAPS = {name: Problem(bg.vectorized(g), inputs, pf) for name, (g, inputs, pf) in _TABLE.items()}
