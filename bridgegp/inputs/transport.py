"""Carrying SciPy laws to worker processes, which plain pickling does not do safely.

The classes from ``scipy.stats.make_distribution`` have no importable name. Worse,
``scipy.stats.Normal(mu=1, sigma=2)`` unpickles as a *standard* normal, without any error.
"""

import io
from typing import Any

import cloudpickle
from scipy import stats


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if type(obj) is stats.Normal:
            return _blank_normal, (), vars(obj)
        return super().reducer_override(obj)


def _blank_normal() -> Any:
    return object.__new__(stats.Normal)


def pack(distribution: Any) -> bytes:
    """Bytes that ``pickle.loads`` turns back into the same law. For transport, never storage."""
    buffer = io.BytesIO()
    _Pickler(buffer).dump(distribution)
    return buffer.getvalue()
