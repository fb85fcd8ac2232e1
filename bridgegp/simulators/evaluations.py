"""What came back from the model: a table with one row for each call."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np


class Status(StrEnum):
    """How a call ended. Only ``OK`` carries outputs."""

    OK = "ok"
    CRASH = "crash"
    TIMEOUT = "timeout"
    NOT_CONVERGED = "not_converged"
    UNREADABLE = "unreadable"
    NON_FINITE = "non_finite"


@dataclass(frozen=True, eq=False)
class Evaluations:
    """Model calls as columns. The outputs of a failed call are NaN."""

    input_names: tuple[str, ...]
    inputs: np.ndarray  # calls × inputs, in physical units
    output_names: tuple[str, ...]  # empty while no call has succeeded
    outputs: np.ndarray  # calls × outputs
    status: np.ndarray  # Status values
    seconds: np.ndarray
    messages: np.ndarray  # the model's own words on a failed call, otherwise ""

    def __len__(self) -> int:
        return len(self.inputs)

    @property
    def succeeded(self) -> np.ndarray:
        return self.status == Status.OK.value

    def take(self, rows: np.ndarray | Sequence[int] | slice) -> "Evaluations":
        return Evaluations(
            self.input_names,
            self.inputs[rows],
            self.output_names,
            self.outputs[rows],
            self.status[rows],
            self.seconds[rows],
            self.messages[rows],
        )

    @staticmethod
    def join(parts: Sequence["Evaluations"]) -> "Evaluations":
        """The rows of ``parts``, of which there is at least one, in order."""
        names = next((part.output_names for part in parts if part.output_names), ())
        outputs = [
            part.outputs if part.output_names else np.full((len(part), len(names)), np.nan)
            for part in parts
        ]
        return Evaluations(
            parts[0].input_names,
            np.concatenate([part.inputs for part in parts]),
            names,
            np.concatenate(outputs),
            np.concatenate([part.status for part in parts]),
            np.concatenate([part.seconds for part in parts]),
            np.concatenate([part.messages for part in parts]),
        )
