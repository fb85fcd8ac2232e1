"""Any continuous SciPy law, frozen or of the newer kind, behind the interface of ours."""

import pickle
from collections.abc import Callable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import torch
from scipy import stats
from torch import Tensor

from bridgegp.errors import InputError
from bridgegp.inputs.base import Law, invert_tails, on_host, standard_from_tails
from bridgegp.inputs.closed_form import Constant
from bridgegp.inputs.scipy_description import describe_scipy, is_frozen
from bridgegp.inputs.transport import pack

Elementwise = Callable[[np.ndarray], np.ndarray]


def as_law(value: Any) -> Law:
    """One of our laws as it is, a number as a constant, or a SciPy law wrapped."""
    if isinstance(value, Law):
        return value
    if isinstance(value, Real):
        return Constant(value)  # type: ignore[arg-type]
    if isinstance(value, stats.rv_continuous) and value.numargs == 0:
        return SciPyLaw(value())
    if isinstance(value, type | stats.rv_continuous):
        name = getattr(value, "__name__", None) or getattr(value, "name", "")
        raise InputError(f"law {name} has no parameters yet. Call it with them: {name}(...).")
    kinds = {kind.__name__ for kind in type(getattr(value, "dist", value)).__mro__}
    if kinds & {"rv_discrete", "DiscreteDistribution"}:
        raise InputError("law must be continuous, got a discrete SciPy law.")
    if is_frozen(value) or hasattr(value, "iccdf"):
        return SciPyLaw(value)
    raise InputError(
        "law must be a bridgegp law such as Normal(mean=1, std=0.1), a continuous SciPy law "
        f"or a number, got {value!r}."
    )


class SciPyLaw(Law):
    """A continuous SciPy law. Its arithmetic runs on the CPU, whatever the device."""

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        lower, upper = distribution.support()
        if np.ndim(lower) or np.ndim(self._method("cdf", "cdf")(0.0)):
            raise InputError("parameters must be single numbers, got an array. Give one law each.")
        quartiles = self._method("ppf", "icdf")(np.array([0.25, 0.5, 0.75]))
        if not (lower < upper and np.isfinite(quartiles).all()):
            raise InputError(
                f"parameters are outside the range that SciPy allows for this law: {self!r}."
            )
        self.support = (float(lower), float(upper))
        self._median, self._spread = float(quartiles[1]), float(quartiles[2] - quartiles[0])

    def _method(self, frozen: str, newer: str) -> Any:
        return getattr(self.distribution, frozen if is_frozen(self.distribution) else newer)

    # Lazy, because SciPy integrates numerically for the moments of many laws.
    @cached_property
    def mean(self) -> float:  # type: ignore[override]
        return float(self.distribution.mean())

    @cached_property
    def std(self) -> float:  # type: ignore[override]
        return float(self._method("std", "standard_deviation")())

    def _physical(self, u: Tensor) -> Tensor:
        below, above = self.distribution.cdf, self._method("sf", "ccdf")
        return invert_tails(
            u,
            lambda p: self._invert(p, self._method("ppf", "icdf"), below, side=-1),
            lambda p: self._invert(p, self._method("isf", "iccdf"), above, side=1),
        )

    def _invert(
        self, p: np.ndarray, inverse: Elementwise, tail: Elementwise, side: int
    ) -> np.ndarray:
        """SciPy's own inverse of a tail, repaired where it went through 1 − p and lost digits."""
        x = np.full_like(p, np.nan)
        trusted = p > 1e-15
        if trusted.any():
            x[trusted] = inverse(p[trusted])
        far = np.flatnonzero(p < 1e-5)
        if far.size:
            wrong = far[~(np.abs(tail(x[far]) / p[far] - 1) < 1e-10)]
            if wrong.size:
                x[wrong] = self._bisect(p[wrong], tail, side)
        return x

    def _bisect(self, p: np.ndarray, tail: Elementwise, side: int) -> np.ndarray:
        """Solve tail(x) = p on one side of the median, to the last bit."""
        bound = float(np.clip(self.support[side > 0], -1e300, 1e300))
        inner, outer = np.full_like(p, self._median), np.full_like(p, bound)
        # Step outwards first: many survival functions misbehave absurdly far from their mass.
        step = self._spread
        while step < abs(bound - self._median) and (unbracketed := outer == bound).any():
            trial = self._median + side * step
            passed = ~(tail(np.array([trial])) > p)
            outer[unbracketed & passed], inner[unbracketed & ~passed] = trial, trial
            step *= 4
        inner, outer = _ordinal(inner.view(np.int64)), _ordinal(outer.view(np.int64))
        for _ in range(64):
            middle = (inner >> 1) + (outer >> 1) + (inner & outer & 1)
            short = tail(_ordinal(middle).view(np.float64)) > p
            inner, outer = np.where(short, middle, inner), np.where(short, outer, middle)
        return _ordinal(inner).view(np.float64)

    def _standard(self, x: Tensor) -> Tensor:
        below, above = on_host(self.distribution.cdf, x), on_host(self._method("sf", "ccdf"), x)
        return standard_from_tails(below.clamp(0, 1), above.clamp(0, 1))

    def _log_pdf(self, x: Tensor) -> Tensor:
        log_density = on_host(self.distribution.logpdf, x)
        if not (x.requires_grad and torch.is_grad_enabled()):
            return log_density
        # SciPy gives no derivative of a density, so attach a central difference as its slope.
        step = 1e-5 * self._spread
        ahead, behind = (on_host(self.distribution.logpdf, x + h) for h in (step, -step))
        slope = ((ahead - behind) / (2 * step)).nan_to_num(0.0, 0.0, 0.0)
        return log_density + slope * (x - x.detach())

    def describe(self) -> dict[str, Any]:
        return describe_scipy(self.distribution)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "distribution": pack(self.distribution)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, distribution=pickle.loads(state["distribution"]))

    def __repr__(self) -> str:
        if not is_frozen(self.distribution):
            return " ".join(str(self.distribution).split())
        arguments = [str(value) for value in self.distribution.args]
        arguments += [f"{name}={value}" for name, value in self.distribution.kwds.items()]
        return f"{self.distribution.dist.name}({', '.join(arguments)})"


def _ordinal(bits: np.ndarray) -> np.ndarray:
    """The bits of floats as integers in the floats' own order, and back again."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)
