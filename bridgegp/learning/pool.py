"""Surveys a large fixed sample a block at a time, keeping only the points that are not safe."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from bridgegp.inputs.joint import Inputs
from bridgegp.learning.belief import Belief
from bridgegp.learning.survey import Survey, Unanswered, survey
from bridgegp.reliability.estimator import Population
from bridgegp.surrogates.model import KrigingModel
from bridgegp.surrogates.screen import Stage, plan_stages

# A point this many deviations above zero fails with a chance under 1e-15.
SAFE = 8.0
# Skipped points are also at least this many deviations more certain than the least certain one.
_LEAD = 4.0
# The least certain of the points computed stay even if they are safe, to leave a choice.
_ALWAYS_KEPT = 64
_BLOCK_VALUES = {"cpu": 2**19}
_MOST_BLOCK_VALUES = 2**25
# A smaller sample is surveyed whole.
_FEWEST = 2**15
_PILOT = 384
_SCALE_SAMPLE = 8192


@dataclass(frozen=True)
class PoolSurvey(Survey):
    """A survey whose population leaves out the safe points. The weights are the whole pool's."""

    margin_scale: float
    complete: Callable[[], Survey]

    @property
    def typical_margin(self) -> float:
        return self.margin_scale

    def whole(self) -> Survey:
        return self.complete()


class Pool:
    """The candidates of AK-MCS, in standard space and as physical inputs."""

    def __init__(self, population: Population, inputs: Inputs) -> None:
        self._population = population
        self._x = inputs.from_standard(population.points)
        values = _BLOCK_VALUES.get(self._x.device.type, _MOST_BLOCK_VALUES)
        self._block = max(_FEWEST, values // self._x.shape[1])

    def survey(self, belief: Belief, unanswered: Unanswered, seed: int) -> Survey:
        population = self._population
        if len(population) < _FEWEST:
            return survey(belief, population, unanswered, seed)
        rows, mean, std, silent = self._scan(belief, unanswered, SAFE)
        doubts = (mean / std)[~silent].abs()
        least = float(doubts.min()) if len(doubts) else math.inf
        if least + _LEAD > SAFE:
            # Little is in doubt, so a point that was skipped might rival the best one found.
            rows, mean, std, silent = self._scan(belief, unanswered, least + _LEAD)
        return PoolSurvey(
            belief,
            Population(population.points[rows], population.log_weights[rows]),
            mean,
            std,
            silent,
            seed,
            margin_scale=float(belief.mean(population.points[:_SCALE_SAMPLE]).abs().mean()),
            complete=lambda: survey(belief, population, unanswered, seed),
        )

    def _scan(self, belief: Belief, unanswered: Unanswered, safe: float) -> list[Tensor]:
        """The rows that matter, with their mean, their deviation and whether they go unanswered."""
        parts, stages = [], _stages(belief, self._x[:_PILOT], safe)
        for first in range(0, len(self._x), self._block):
            x = self._x[first : first + self._block]
            silent = unanswered(self._population.points[first : first + self._block])
            rows = _unsettled(belief, stages, x, silent)
            mean, std = belief.predict_physical(x.index_select(0, rows))
            kept = _not_safe(mean / std).logical_or_(silent[rows]).nonzero()[:, 0]
            parts.append((rows[kept] + first, mean[kept], std[kept], silent[rows[kept]]))
        return [torch.cat(column) for column in zip(*parts, strict=True)]


def _stages(belief: Belief, pilot: Tensor, safe: float) -> list[Stage]:
    """None unless the outputs are the margins: a function of them has no such bound."""
    model = belief.response.model
    if belief.limit_states.functions or not isinstance(model, KrigingModel) or safe == math.inf:
        return []
    features = belief.response.coordinates.features(pilot)
    return plan_stages(model.process, features, safe * belief.inflation)


def _unsettled(belief: Belief, stages: list[Stage], x: Tensor, silent: Tensor) -> Tensor:
    """The rows of ``x`` that go unanswered, or that no stage proves safe."""
    rows = torch.arange(len(x), device=x.device)
    features = belief.response.coordinates.features(x) if stages else x
    for stage in stages:
        clearance = stage.clearance(features)
        if belief.component is None:
            safe = belief.limit_states.combine(clearance) > 0
        else:
            safe = clearance[:, belief.component] > 0
        left = safe.logical_not_().logical_or_(silent).nonzero()[:, 0]
        rows, features, silent = (part.index_select(0, left) for part in (rows, features, silent))
    return rows


def _not_safe(certainty: Tensor) -> Tensor:
    kept = ~(certainty >= SAFE)
    if (certainty.abs() < SAFE).sum() < _ALWAYS_KEPT:
        kept[certainty.abs().topk(min(_ALWAYS_KEPT, len(kept)), largest=False).indices] = True
    return kept
