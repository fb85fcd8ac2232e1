"""Refits the surrogate, and lets the runs choose its kernel and scales."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

from torch import Tensor

from bridgegp.learning.pass_fail import are_verdicts
from bridgegp.learning.space import Space
from bridgegp.surrogates.kriging import Kriging
from bridgegp.surrogates.response import Coordinates, Response
from bridgegp.surrogates.sign import SignGP

# What a bolder assumption must gain in log-likelihood before it is believed.
_PRICE_OF_KERNEL = {"matern32": 0.0, "matern52": 2.0, "squared_exponential": 14.0}
_PRICE_OF_COMPRESSION = 3.0
_PRICE_OF_LOGARITHMS = 1.0
# Contestants this far behind sit out until the number of runs has doubled.
_HOPELESS = 15.0
_GROWTH = 1.15


@dataclass
class _Contestant:
    settings: Any
    logarithmic: bool = False
    compressed: bool = False
    price: float = 0.0
    response: Response | None = None
    score: float = -math.inf
    runs: int = 0  # at its last fit


class Contest:
    """A given surrogate has no rivals. Otherwise Kriging models compete by likelihood.

    They differ in the kernel, in whether positive inputs enter by their logarithms, and in
    whether margins are compressed. Verdicts of pass or fail go to a classifier instead.
    """

    def __init__(self, surrogate: Any, space: Space, outputs_are_margins: bool) -> None:
        self._space = space
        laws = space.inputs.laws
        self._positive = tuple(name for name in space.seen if laws[name].support == (0, math.inf))
        self._runs = 0  # at the last full contest
        if hasattr(surrogate, "for_laws"):  # a polynomial chaos trend depends on the input laws
            surrogate = surrogate.for_laws([laws[name] for name in space.seen])
        if surrogate is not None:
            self._field = [_Contestant(surrogate)]
        else:
            options = product(
                _PRICE_OF_KERNEL,
                (False, True) if self._positive else (False,),
                (False, True) if outputs_are_margins else (False,),
            )
            self._field = [_contestant(*option) for option in options]
        self._leader = self._field[0]
        chooses = surrogate is None and outputs_are_margins
        self._classifier = _Contestant(SignGP(), bool(self._positive)) if chooses else None

    def refit(
        self, x: Tensor, y: Tensor, output_names: tuple[str, ...], seed: int, *, full: bool = False
    ) -> Response:
        """Refit the leader alone, unless asked or the runs have grown enough to hold a contest."""
        full = (full and len(x) > self._runs) or len(x) >= _GROWTH * self._runs
        if self._classifier is not None and are_verdicts(y, output_names):
            self._runs = len(x) if full else self._runs
            return self._fit(self._classifier, x, y, output_names, seed, restart=full)
        entrants = [self._leader]
        if full:
            self._runs = len(x)
            entrants = [
                entrant
                for entrant in self._field
                if entrant.score >= self._leader.score - _HOPELESS or len(x) >= 2 * entrant.runs
            ]
        for entrant in entrants:
            self._fit(entrant, x, y, output_names, seed, restart=full and entrant is self._leader)
        self._leader = max(entrants, key=lambda entrant: entrant.score)
        assert self._leader.response is not None
        return self._leader.response

    def sceptic(
        self, x: Tensor, y: Tensor, output_names: tuple[str, ...], seed: int
    ) -> Response | None:
        """The leader without its assumption of infinite smoothness, if it makes one."""
        leader = self._leader
        if self._classifier is not None and self._classifier.runs == len(x):
            return None
        if len(self._field) == 1 or leader.settings.kernel != "squared_exponential":
            return None
        twin = next(
            entrant
            for entrant in self._field
            if (entrant.settings.kernel, entrant.logarithmic, entrant.compressed)
            == ("matern52", leader.logarithmic, leader.compressed)
        )
        if twin.runs < len(x):
            self._fit(twin, x, y, output_names, seed, restart=False)
        return twin.response

    def _fit(
        self,
        entrant: _Contestant,
        x: Tensor,
        y: Tensor,
        output_names: tuple[str, ...],
        seed: int,
        restart: bool,
    ) -> Response:
        coordinates = Coordinates(
            self._space.inputs.names,
            self._space.seen,
            self._positive if entrant.logarithmic else (),
            _output_scales(y) if entrant.compressed else None,
        )
        model = entrant.settings.fit(
            coordinates.features(x),
            coordinates.compress(y),
            seed=seed,
            start=entrant.response and entrant.response.model,
            restart=restart,
        )
        entrant.response, entrant.runs = Response(model, coordinates, output_names), len(x)
        if len(self._field) > 1 and entrant is not self._classifier:
            # The restricted likelihood is a density of n − 1 contrasts, not of n values.
            jacobian = coordinates.log_jacobian(y) * (1 - 1 / len(y))
            entrant.score = float(model.log_likelihood.sum()) + jacobian - entrant.price
        return entrant.response


def _contestant(kernel: str, logarithmic: bool, compressed: bool) -> _Contestant:
    price = (
        _PRICE_OF_KERNEL[kernel]
        + _PRICE_OF_LOGARITHMS * logarithmic
        + _PRICE_OF_COMPRESSION * compressed
    )
    return _Contestant(Kriging(kernel=kernel), logarithmic, compressed, price)


def _output_scales(y: Tensor) -> tuple[float, ...]:
    """A modest margin among the first runs, which are spread out and not drawn towards zero."""
    first = y[: max(10, len(y) // 4)].abs()
    return tuple(first.quantile(0.3, dim=0).clamp(min=1e-6 * first.amax(0) + 1e-300).tolist())
