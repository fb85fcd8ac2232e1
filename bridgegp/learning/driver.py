"""Drives a learner with a model."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from bridgegp.simulators.evaluations import Evaluations
from bridgegp.simulators.runner import Runner


class AskTell(Protocol):
    """Anything that chooses runs from the results of earlier ones."""

    @property
    def done(self) -> bool: ...

    def ask(self, count: int | None = None) -> np.ndarray: ...

    def tell(self, runs: Evaluations) -> None: ...

    def withdraw(self, points: np.ndarray) -> None: ...


def drive(learner: AskTell, runner: Runner, after_step: Callable[[], None]) -> None:
    while not learner.done:
        after_step()
        points = learner.ask()
        if len(points):
            learner.tell(runner.evaluate(points))
    after_step()
