"""Reading the keys and numbers of a description, with help for those that are mistyped."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from bridgegp.errors import InputError

# What other tools call our keys, where spelling alone would not find them.
_OTHER_NAMES = {
    "sd": "std",
    "sigma": "std",
    "cv": "cov",
    "mu": "mean",
    "loc": "location",
    "min": "lower",
    "max": "upper",
    "gaussian": "normal",
}


def suggestion(word: object, known: Sequence[str]) -> str:
    """A sentence that offers the nearest known word, with its leading space; or nothing."""
    text = str(word).lower()
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(text, by_lower_case, n=1)
    if _OTHER_NAMES.get(text) in by_lower_case:
        nearest = [_OTHER_NAMES[text]]
    return f" Did you mean {by_lower_case[nearest[0]]}?" if nearest else ""


def reject_unknown(given: Iterable[Any], known: Sequence[str], of: str, prefix: str = "") -> None:
    for key in given:
        if key not in known:
            raise InputError(
                f"{prefix}{key} is not a key of {of}.{suggestion(key, known)} "
                f"The keys are {', '.join(known)}."
            )


def as_number(value: Any, percent: bool = False) -> Any:
    """Text such as ``75e3``, which YAML leaves as text, as a number; anything else unchanged."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    try:
        return float(text[:-1]) / 100 if percent and text.endswith("%") else float(text)
    except ValueError:
        return value
