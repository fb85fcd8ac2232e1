"""The one door through which every analysis calls the model."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from bridgegp.errors import SimulatorError
from bridgegp.simulators.evaluations import Evaluations, Status
from bridgegp.simulators.python import Vectorized, read_outputs

# A model that has failed this often and never answered is broken, not unlucky.
_PATIENCE = 3


class Runner:
    """Calls a model at rows of physical inputs, and counts the calls and their time."""

    def __init__(
        self,
        model: Any,
        names: Sequence[str],
        *,
        inputs: Any = None,
        ledger: Any = None,
        execution: Any = None,
    ) -> None:
        self.model = model
        self.names = tuple(names)
        self.is_vectorized = isinstance(model, Vectorized)
        self.output_names: tuple[str, ...] = ()
        self.calls = 0
        self.seconds = 0.0
        self.waited = 0.0
        self._answered = False

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def evaluate(self, points: np.ndarray) -> Evaluations:
        """One call for each row of ``points``, in order. A failed call is a row, not an error."""
        blocks = [points] if self.is_vectorized else np.split(points, len(points))
        return Evaluations.join([self._call(block) for block in blocks])

    def _call(self, points: np.ndarray) -> Evaluations:
        count = len(points)
        values = list(points.T.copy()) if self.is_vectorized else points[0].tolist()
        status, message, cause = Status.CRASH, "", None
        start = time.perf_counter()
        try:
            answer = self.model(**dict(zip(self.names, values, strict=True)))
            status = Status.UNREADABLE
            outputs = self._arrange(read_outputs(answer, count))
            status, message = Status.NON_FINITE, "the model returned NaN or infinity"
        except Exception as error:
            outputs = np.full((count, len(self.output_names)), np.nan)
            message, cause = f"{type(error).__name__}: {error}", error
        seconds = time.perf_counter() - start
        good = np.isfinite(outputs).all(axis=1) & (cause is None)
        outputs[~good] = np.nan
        self.calls += count
        self.seconds += seconds
        self._answered |= bool(good.any())
        if not self._answered and self.calls >= _PATIENCE:
            raise SimulatorError(f"The first {self.calls} runs all failed. {message}") from cause
        return Evaluations(
            self.names,
            points,
            self.output_names,
            outputs,
            np.array([status.value, Status.OK.value], dtype=object)[good.astype(int)],
            np.full(count, seconds / count),
            np.array([message, ""], dtype=object)[good.astype(int)],
        )

    def _arrange(self, columns: dict[str, np.ndarray]) -> np.ndarray:
        self.output_names = self.output_names or tuple(columns)
        if set(columns) != set(self.output_names):
            raise ValueError(
                f"expected the outputs {', '.join(self.output_names)}, got {', '.join(columns)}"
            )
        return np.column_stack([columns[name] for name in self.output_names])
