"""The ``simulator:`` section of a study to a model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bridgegp.cli.options import Built
from bridgegp.cli.references import absolute_reference, load_reference
from bridgegp.cli.schema import Section, prefixed
from bridgegp.errors import InputError
from bridgegp.simulators.python import check_signature


class SimulatorSection(Section):
    python: str


def build_simulator(given: dict[str, Any], base: Path, names: Sequence[str]) -> Built:
    """A model that takes the inputs ``names``. It is checked, but not run."""
    with prefixed("simulator."):
        section = SimulatorSection.read(given)
    key = "simulator.python"
    reference = absolute_reference(section.python, base, key)
    model = load_reference(reference, key)
    if not callable(model):
        raise InputError(f"{key} must name a function, but {section.python} is {model!r:.80}.")
    with prefixed(f"{key}: "):
        check_signature(model, names)
    return Built(model, {"python": reference})
