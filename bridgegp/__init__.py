"""How safe is a bridge, from a few dozen runs of a slow model.

Names load on first use, so that ``bridgegp --help`` and solver workers never import torch.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ("BridgegpWarning", "InputError", "NotConverged", "SimulatorError"),
    "inputs.joint": ("Inputs",),
    "inputs.laws": (
        "Beta",
        "Constant",
        "Exponential",
        "Gamma",
        "Gumbel",
        "GumbelMin",
        "LogNormal",
        "Normal",
        "Truncated",
        "Uniform",
        "Weibull",
    ),
    "simulators.python": ("vectorized",),
    "surrogates.kriging": ("Kriging",),
    "reliability.monte_carlo": ("MonteCarlo",),
    "reliability.subset": ("SubsetSimulation",),
    "learning.method": ("ActiveLearning",),
    "learning.assess": ("assess",),
    "learning.acquisition": ("DensityWeighted", "ExpectedFeasibility", "LearningFunction", "U"),
    "learning.stopping": (
        "Accuracy",
        "BetaBounds",
        "BetaStability",
        "Decided",
        "MaxEff",
        "MinU",
        "PfStability",
    ),
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'bridgegp' has no attribute {name!r}")
    return getattr(import_module(f"bridgegp.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
