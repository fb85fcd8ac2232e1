"""The ``simulator:`` section of a study to a model."""

from collections.abc import Collection, Sequence
from inspect import signature
from pathlib import Path
from typing import Any

from bridgegp.cli.options import Built
from bridgegp.cli.references import absolute_reference, load_reference
from bridgegp.cli.schema import Section, prefixed
from bridgegp.errors import InputError
from bridgegp.simulators.expression import Expression
from bridgegp.simulators.python import check_signature, taken_names


class SimulatorSection(Section):
    python: str


def build_simulator(
    given: dict[str, Any], base: Path, names: Sequence[str], spare: Collection[str] = ()
) -> Built:
    """A model that takes the inputs ``names``. It is checked, but not run."""
    with prefixed("simulator."):
        section = SimulatorSection.read(given)
    key = "simulator.python"
    reference = absolute_reference(section.python, base, key)
    model = load_reference(reference, key)
    if not callable(model):
        raise InputError(f"{key} must name a function, but {section.python} is {model!r:.80}.")
    with prefixed(f"{key}: "):
        taken = taken_names(model, names)
        check_signature(model, [n for n in names if n in taken or n not in spare])
    return Built(model, {"python": reference})


def run_settings(study: Any, folder: Path) -> dict[str, Any]:
    """The arguments ``ledger`` and ``execution`` of a verb that calls the study's model."""
    section = getattr(study, "execution", None)
    return {"ledger": folder / "ledger.sqlite", "execution": section and section.build()}


def build_function(given: Any, base: Path, key: str, known: Collection[str] | None = None) -> Built:
    """A cheap function of NumPy arrays by name, from arithmetic or from ``file.py:name``."""
    if isinstance(given, str) and ":" in given:
        reference = absolute_reference(given, base, key)
        function = load_reference(reference, key)
        if not callable(function):
            raise InputError(f"{key} must name a function, but {given} is {function!r:.80}.")
        return Built(function, reference)
    with prefixed(f"{key}: "):
        if isinstance(given, dict):
            raise InputError(f"expected one expression, got {given!r:.80}.")
        return Built(Expression(given, known), given)


def build_limit_states(given: Any, base: Path, key: str = "limit_states") -> Built:
    """Names to functions, from a mapping or from one expression. Empty if none is given."""
    named = {} if given is None else given if isinstance(given, dict) else {"g": given}
    built = {name: build_function(text, base, f"{key}.{name}") for name, text in named.items()}
    return Built(
        {name: one.value for name, one in built.items()},
        {name: one.resolved for name, one in built.items()},
    )


def names_used(functions: dict[str, Any]) -> set[str]:
    return {name for function in functions.values() for name in signature(function).parameters}
