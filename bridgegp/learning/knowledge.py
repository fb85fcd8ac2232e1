"""The runs so far, and the surrogate that they support."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from bridgegp.errors import InputError
from bridgegp.learning.belief import Belief
from bridgegp.learning.calibration import inflation
from bridgegp.learning.contest import Contest
from bridgegp.learning.pass_fail import VERDICT
from bridgegp.learning.selection import coincide
from bridgegp.learning.space import Space
from bridgegp.learning.unanswered import UnansweredZone
from bridgegp.reliability.limit_states import LimitStates
from bridgegp.simulators.evaluations import Evaluations
from bridgegp.simulators.python import SOLE_OUTPUT
from bridgegp.tensors import as_tensor

_FEWEST_ANSWERS = 3


class Knowledge:
    """Models the outputs, or the margins themselves where a failed run may mean failure."""

    def __init__(self, surrogate: Any, space: Space, limit_states: LimitStates) -> None:
        self.space = space
        self._given = self._modelled = limit_states
        if limit_states.failure_kinds and space.seen != space.inputs.random_names:
            raise InputError(
                "With failure_kinds, active learning needs a model that takes every random "
                "input: a failed run says nothing of the margin at other values of the rest."
            )
        self._models_margins = bool(limit_states.failure_kinds) or VERDICT in limit_states.functions
        if self._models_margins:
            self._modelled = replace(limit_states, functions={})
        self._contest = Contest(surrogate, space, not self._modelled.functions)
        self._answers_only = Contest(surrogate, space, outputs_are_margins=False)
        self._parts: list[Evaluations] = []
        self.zone: UnansweredZone

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def add(self, runs: Evaluations) -> None:
        self.runs = Evaluations.join([*(_like(part, runs) for part in self._parts), runs])
        self._parts = [self.runs]
        self.x = self.space.complete(as_tensor(self.runs.inputs, self.space.device))
        self.places = self.space.place(self.x)
        self.margins = self._given.of_runs(self.x, self.runs)
        self.succeeded = torch.from_numpy(self.runs.succeeded).to(self.space.device)

    @property
    def can_fit(self) -> bool:
        return len(self) > 0 and int(self.succeeded.sum()) >= _FEWEST_ANSWERS

    @property
    def limit_names(self) -> tuple[str, ...]:
        return self._given.names(self.runs.output_names)

    def is_visited(self, u: Tensor) -> Tensor:
        return coincide(self.space.place_standard(u), self.places)

    def refit(self, seed: int, *, thorough: bool = False) -> Belief:
        y, names = self._responses(seed)
        self.responses, known = y, y.isfinite().all(1)
        self._training = self.x[known], y[known], names
        response = self._contest.refit(*self._training, seed, full=thorough)
        self.zone = UnansweredZone(self.space, self.places, known)
        return Belief(response, self.space.inputs, self._modelled, inflation(response, y[known]))

    def sceptic(self, belief: Belief, seed: int) -> Belief | None:
        """``belief`` as a more cautious kernel would have it, if it rests on a bold one."""
        response = self._contest.sceptic(*self._training, seed)
        if response is None:
            return None
        return replace(belief, response=response, inflation=torch.ones_like(belief.inflation))

    def _responses(self, seed: int) -> tuple[Tensor, tuple[str, ...]]:
        if not self._models_margins:
            return as_tensor(self.runs.outputs, self.space.device), self.runs.output_names
        y, names = self.margins.clone(), self.limit_names
        answered, collapsed = y.isfinite().all(1), y.isneginf().all(1)
        if names == (VERDICT,):
            y[collapsed] = -1.0
        elif collapsed.any():
            # Such a run has no margin, only a sign. Mirroring a positive prediction puts the
            # boundary halfway to the safe runs, and keeping a negative one adds no false kink.
            response = self._answers_only.refit(self.x[answered], y[answered], names, seed)
            y[collapsed] = -response.latent_mean(self.x[collapsed]).abs()
        return y, names


def _like(earlier: Evaluations, runs: Evaluations) -> Evaluations:
    """``earlier`` with the outputs of ``runs``. A user's table may hold more, or in other order."""
    had, wanted = earlier.output_names, runs.output_names
    if not had or not wanted or had == wanted:
        return earlier
    if len(had) == len(wanted) == 1 and SOLE_OUTPUT in had + wanted:
        return replace(earlier, output_names=wanted)
    if missing := [name for name in wanted if name not in had]:
        raise InputError(
            f"runs has no column for the output {missing[0]}; it has {', '.join(had)}."
        )
    columns = [had.index(name) for name in wanted]
    return replace(earlier, output_names=wanted, outputs=earlier.outputs[:, columns])
