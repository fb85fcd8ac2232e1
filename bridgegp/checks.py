"""Validation of scalar settings, with messages that name the setting."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from bridgegp.errors import InputError


def require_count(name: str, value: object, minimum: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")


def require_finite(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}.")


def require_positive(name: str, value: float) -> None:
    require_finite(name, value)
    if value <= 0:
        raise InputError(f"{name} must be positive, got {value!r}.")


def require_fraction(name: str, value: float) -> None:
    require_finite(name, value)
    if not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, got {value!r}.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")
