"""Python models on their way to another process. Nothing that is packed here is ever stored."""

import pickle
import sys
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import cloudpickle

from bridgegp.errors import InputError
from bridgegp.simulators.python import function_name


class Portable:
    """A model that any executor can pickle, although it be a lambda or come from a loose file."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, self.packed

    @cached_property
    def packed(self) -> tuple[tuple[str, ...], bytes]:
        """The folders that the model's imports may need, and the model."""
        loose = _loose_modules()
        for module in loose:
            cloudpickle.register_pickle_by_value(module)
        try:
            payload = cloudpickle.dumps(self.model)
        except Exception as error:
            raise InputError(
                f"{function_name(self.model)} cannot be sent to a worker process: {error}. Open "
                "files, locks and connections inside the function, or use a ThreadPoolExecutor."
            ) from None
        finally:
            for module in loose:
                cloudpickle.unregister_pickle_by_value(module)
        folders = (str(Path(folder).absolute()) for folder in sys.path)
        return tuple(f for f in folders if not f.startswith((sys.prefix, sys.base_prefix))), payload


@lru_cache(maxsize=4)
def _unpack(folders: tuple[str, ...], payload: bytes) -> Portable:
    sys.path += [folder for folder in folders if folder not in sys.path]
    return Portable(pickle.loads(payload))


def _loose_modules() -> list[Any]:
    """Modules that were loaded from a file under a name by which nobody could import them."""
    registered = cloudpickle.list_registry_pickle_by_value()
    loose = []
    for name, module in list(sys.modules.items()):
        own = getattr(module, "__dict__", {})
        if "." in name or name == "__main__" or name in registered or own.get("__name__") != name:
            continue
        installed = str(own.get("__file__")).startswith((sys.prefix, sys.base_prefix))
        if not installed and not any(finder.find_spec(name, None) for finder in sys.meta_path):
            loose.append(module)
    return loose
