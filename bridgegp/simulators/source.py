"""What a Python model is made of: its code, and the functions and constants that it reaches.

Comments, layout and the rest of its file do not count, so a script may change its budget. Nor do
installed libraries, data files, or what the model itself changes, such as a counter or a cache.
"""

import ast
import inspect
import linecache
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

_DEPTH = 12
_MANY = 200
_PLAIN = (bool, int, float, complex, str, bytes, type(None), range)
_MUTATORS = {"append", "extend", "insert", "add", "update", "pop", "clear", "setdefault", "remove"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
    "<frozen",
)


def describe_function(model: Any) -> dict[str, str]:
    """Labels that a user would recognise, each with the text that must not change."""
    walk = _Walk()
    walk.visit("the model", model, 0)
    return {label: text for label, (text, names) in walk.parts.items() if not names & walk.state}


class _Walk:
    def __init__(self) -> None:
        # Each with the variables and attributes through which it was reached.
        self.parts: dict[str, tuple[str, frozenset[str]]] = {}
        self.state: set[str] = set()
        self._seen: dict[int, Any] = {}
        self._home: str | None = None  # the model's own file is read even if it is installed

    def visit(self, label: str, value: Any, depth: int, via: frozenset[str] = frozenset()) -> None:
        text = _plain_text(value)
        if text is not None or depth > _DEPTH or id(value) in self._seen:
            if text is not None:
                self._note(label, text, via)
            return
        self._seen[id(value)] = value
        if isinstance(value, FunctionType):
            self._function(label, value, depth, via)
            return
        self._note(label, _kind(value), via)
        if type(value).__module__.startswith(str(__package__)) and hasattr(value, "identity"):
            for part, text in value.identity().items():
                self._note(part, text, via)
        for suffix, member in _members(value):
            names = via | {suffix[1:]} if suffix.startswith(".") else via
            self.visit(label + suffix, member, depth + 1, names)

    def _note(self, label: str, text: str, via: frozenset[str]) -> None:
        while label in self.parts:
            label += "'"
        self.parts[label] = text, via

    def _function(self, label: str, function: FunctionType, depth: int, via: frozenset) -> None:
        code = function.__code__
        self._home = self._home or code.co_filename
        reached = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # an empty cell
                reached[name] = cell.cell_contents
        if code.co_filename != self._home and code.co_filename.startswith(_LIBRARIES):
            self._note(label, f"{function.__module__}.{function.__name__}", via)
            reached = {name: value for name, value in reached.items() if callable(value)}
            names = []
        else:
            self._note(f"the code of {label}", self._text(code), frozenset())
            names = list(dict.fromkeys(_names(code)))
            reached |= {
                name: function.__globals__[name] for name in names if name in function.__globals__
            }
            defaults = zip(
                code.co_varnames[: code.co_argcount][::-1],
                (function.__defaults__ or ())[::-1],
                strict=False,
            )
            reached |= dict(defaults) | (function.__kwdefaults__ or {})
        for name, value in reached.items():
            if not isinstance(value, ModuleType):
                self.visit(name, value, depth + 1, frozenset([name]))
            elif _is_users(value):
                for used in (used for used in names if used in vars(value)):
                    self.visit(f"{name}.{used}", vars(value)[used], depth + 1, frozenset([used]))

    def _text(self, code: CodeType) -> str:
        nodes = _definitions(code)
        for node in nodes:
            self.state.update(_changed_names(node))
        return "\n".join(map(ast.unparse, nodes)) or _digest(repr(list(_compiled(code))).encode())


def _definitions(code: CodeType) -> list[ast.AST]:
    """The definition behind ``code``; several if lambdas share a line, none without a source."""
    linecache.checkcache(code.co_filename)
    found: list[ast.AST] = []
    for node in _parsed("".join(linecache.getlines(code.co_filename))):
        first = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
        if (first, getattr(node, "name", "<lambda>")) == (code.co_firstlineno, code.co_name):
            found.append(node)
    return found


@cache
def _parsed(source: str) -> list[Any]:
    try:
        nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, _DEFINITIONS)]
    except (SyntaxError, ValueError):
        return []
    for node in nodes:
        if not isinstance(node, ast.Lambda) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    return nodes


def _changed_names(definition: ast.AST) -> Iterator[str]:
    """The outer variables and the attributes that a function writes to."""
    if getattr(definition, "name", "") in ("__init__", "__post_init__"):
        return
    nodes = list(ast.walk(definition))
    own = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    for node in nodes:
        target: Any = None
        match node:
            case ast.Global(names) | ast.Nonlocal(names):
                yield from names
            case ast.Attribute(_, name, ast.Store()):
                yield name
            case ast.Subscript(value, _, ast.Store()):
                target = value
            case ast.Call(ast.Attribute(value, method)) if method in _MUTATORS:
                target = value
        if isinstance(target, ast.Attribute):
            yield target.attr
        elif isinstance(target, ast.Name) and target.id not in own:
            yield target.id


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _compiled(code: CodeType) -> Iterator[Any]:
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        yield list(_compiled(constant)) if isinstance(constant, CodeType) else _plain_text(constant)


def _plain_text(value: Any, depth: int = 0) -> str | None:
    """Data as text that is the same in every process; None for anything else."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, (*_PLAIN, Enum)):
        return repr(value)
    if isinstance(value, os.PathLike):
        return repr(Path(value).name)  # a study may move
    if type(value).__module__.partition(".")[0] in ("numpy", "torch", "pandas"):
        with suppress(Exception):
            array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
            if array.dtype.kind in "biufc":
                return f"an array {array.shape} with {_digest(array.tobytes())}"
    if isinstance(value, list | tuple | set | frozenset | dict) and depth < _DEPTH:
        texts = []
        for item in value.items() if isinstance(value, dict) else value:
            if (text := _plain_text(item, depth + 1)) is None:
                return None
            texts.append(text)
        return f"[{', '.join(sorted(texts) if isinstance(value, set | frozenset) else texts)}]"
    return None


def _members(value: Any) -> list[tuple[str, Any]]:
    """What an object holds, each with the suffix that reaches it."""
    if isinstance(value, partial):
        return [("", value.func), (".args", value.args), (".keywords", value.keywords)]
    if isinstance(value, MethodType):
        return [("", value.__func__), (".self", value.__self__)]
    if isinstance(value, property):
        return [("", value.fget)]
    if isinstance(value, Mapping) and value is not os.environ:
        return [(f"[{_plain_text(key)}]", item) for key, item in list(value.items())[:_MANY]]
    if isinstance(value, list | tuple):
        return [(f"[{index}]", item) for index, item in enumerate(value[:_MANY])]
    if isinstance(value, type):
        held = [item for base in value.__mro__ if _is_users(base) for item in vars(base).items()]
        return [(f".{name}", item) for name, item in held if _is_behaviour(name, item)]
    if inspect.getattr_static(value, "__wrapped__", None) and not _is_users(type(value)):
        # Which answer of a pass/fail solver means failure is part of the model.
        failure = [(".failure", value.failure)] if hasattr(value, "failure") else []
        return [("", value.__wrapped__), *failure]
    if _is_users(type(value)) or isinstance(value, SimpleNamespace) or _is_ours(value):
        slots = [name for name in getattr(value, "__slots__", ()) if hasattr(value, name)]
        own = getattr(value, "__dict__", {}) | {name: getattr(value, name) for name in slots}
        return [("", type(value)), *((f".{name}", item) for name, item in own.items())]
    return []


def _is_behaviour(name: str, item: Any) -> bool:
    if not name.startswith("__"):
        return name != "_abc_impl"
    return name in ("__call__", "__init__") and not getattr(
        getattr(item, "__code__", None), "co_filename", "<"
    ).startswith("<string")


def _is_ours(value: Any) -> bool:
    return type(value).__module__.startswith("bridgegp.cases")


def _is_users(owner: type | ModuleType) -> bool:
    module = owner if isinstance(owner, ModuleType) else sys.modules.get(owner.__module__)
    file = getattr(module, "__file__", None)
    if file is None:
        return module is None or getattr(module, "__spec__", None) is None
    return not file.startswith(_LIBRARIES)


def _kind(value: Any) -> str:
    named = isinstance(value, type | np.ufunc) or inspect.isbuiltin(value)
    return value.__name__ if named else type(value).__name__


def _digest(data: bytes) -> str:
    return f"digest {sha256(data).hexdigest()[:16]}"
