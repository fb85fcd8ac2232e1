"""The law of one output: Gram–Charlier where that is sound, and a sample of the surrogate if not."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from torch import Tensor

from bridgegp.errors import BridgegpWarning, InputError
from bridgegp.sensitivity.gram_charlier import REACH, GramCharlier
from bridgegp.sensitivity.sampling import BLOCK, SampledLaw
from bridgegp.tensors import as_tensor, to_numpy

# Four moments do not fix a tail. The series must match the sample here, within this many σ.
_CHECKED = np.array([1e-4, 1e-3, 0.05, 0.5, 0.95, 1 - 1e-3, 1 - 1e-4])
_MISMATCH = 0.1


class Distribution:
    """``values`` are the surrogate at a ``Sample``; ``replicates()`` gives (B, BLOCK) others."""

    def __init__(
        self,
        name: str,
        moments: np.ndarray,
        values: np.ndarray,
        weights: np.ndarray,
        replicates: Callable[[], np.ndarray],
    ) -> None:
        self.name, self.series = name, GramCharlier(*moments.tolist())
        self._values, self._weights, self._replicates = values, weights, replicates

    @cached_property
    def sampled(self) -> SampledLaw:
        return SampledLaw(self._values, self._weights)

    @cached_property
    def objection(self) -> str:
        """Why the Gram–Charlier series is not used; empty if it is."""
        if not self.series.std:
            return "does not exist for a constant"
        if not self.series.is_positive:
            return "goes negative"
        gap = self.series.quantile(_CHECKED) - self.sampled.quantile(_CHECKED)
        return "misses its tails" if np.abs(gap).max() > _MISMATCH * self.series.std else ""

    def pdf(self, y: Any) -> Any:
        return _in_kind(self._at("pdf", to_numpy(as_tensor(y, name="y"))), y)

    def cdf(self, y: Any) -> Any:
        return _in_kind(self._at("cdf", to_numpy(as_tensor(y, name="y"))), y)

    def quantile(self, probability: Any) -> Any:
        p = read_probabilities(probability)
        values = self.sampled.quantile(p)
        sampled = np.ones_like(p, dtype=bool)
        if self._use_series():
            series = self.series.quantile(p)
            sampled = ~self._within_reach(series)
            values = np.where(sampled, values, series)
        extremes = (p[sampled].min(), p[sampled].max()) if sampled.any() else ()
        if self.series.std and not all(map(self.sampled.resolves, extremes)):
            _warn(f"The sample of {self.name} is too thin that far out. Use assess for rare events.")
        return _in_kind(values, probability)

    def quantile_replicates(self, probability: Any) -> np.ndarray:
        """(B, ...): how far each replicate moves the quantiles."""
        p = read_probabilities(probability)
        own, *others = (law.quantile(p) for law in self._blocks())
        return np.array(others) - own

    def _blocks(self) -> list[SampledLaw]:
        rows = [self._values[:BLOCK], *self._replicates()]
        return [SampledLaw(row, self._weights[:BLOCK]) for row in rows]

    def _at(self, function: str, y: np.ndarray) -> np.ndarray:
        values = getattr(self.sampled, function)(y)
        if not self._use_series():
            return values
        return np.where(self._within_reach(y), getattr(self.series, function)(y), values)

    def _within_reach(self, y: np.ndarray) -> np.ndarray:
        return np.abs(y - self.series.mean) < 0.999 * REACH * self.series.std

    def _use_series(self) -> bool:
        if self.objection and self.series.std:
            _warn(
                f"The Gram–Charlier density of {self.name} {self.objection}, so a sample of the "
                "surrogate is used in its place."
            )
        return not self.objection


def read_probabilities(probability: Any, name: str = "probability") -> np.ndarray:
    p = to_numpy(as_tensor(probability, name=name))
    if (wrong := ~((p > 0) & (p < 1))).any():
        raise InputError(f"{name} must lie between 0 and 1, got {p[wrong][0]:g}.")
    return p


def _in_kind(values: np.ndarray, given: Any) -> Any:
    if isinstance(given, Tensor):
        return as_tensor(values, given.device)
    return values if np.ndim(values) else float(values)


def _warn(message: str) -> None:
    warnings.warn(message, BridgegpWarning, stacklevel=1)
