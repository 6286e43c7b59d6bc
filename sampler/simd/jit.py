"""The one place that sets how kernels are compiled and cached."""

import ast
import hashlib
import sys
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import models, register_model, typeof_impl

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they run without numba's reference counts (the `_nrt` option that
# `register_jitable` documents), whose atomic updates would make threads wait on each other. Fused
# multiply-add is the only fast-math licence taken: NaN and infinity keep their meaning.
_OPTIONS = {"_nrt": False, "fastmath": {"contract"}, "error_model": "numpy", "nogil": True}


@cache
def _digest(module: str) -> str:
    """A digest of all that a module's kernels can bake in.

    That is its source, that of each `sampler` module which it imports, and the value of each
    constant that any of them takes from `hemocast`.
    """
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    parts = [source]
    for statement in ast.parse(source).body:
        if not isinstance(statement, ast.ImportFrom) or statement.module is None:
            continue
        package, home = statement.module.partition(".")[0], statement.module
        for name in (alias.name for alias in statement.names):
            if package == "sampler":
                parts.append(_digest(f"{home}.{name}" if f"{home}.{name}" in sys.modules else home))
            elif package == "hemocast":
                value = getattr(sys.modules[home], name)
                parts.append(repr(value) if isinstance(value, int | float | tuple) else name)
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    # numba watches only the kernel's own file. With the digest in the name under which it is
    # cached, a change to anything that the kernel calls can never leave old code running.
    function.__qualname__ += "_" + _digest(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable: compile at each start instead.
        return cast(Function, numba.njit(**_OPTIONS)(function))


class _PartType(types.Dispatcher):  # type: ignore[misc]
    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        """One compilation serves every constant, where numba would make one for each."""
        return super().get_call_type(context, tuple(map(types.unliteral, arguments)), keywords)


class _Part:
    """A function that is compiled for kernels, and that Python runs as it is written."""

    def __init__(self, function: Callable[..., Any], *, is_inlined: bool) -> None:
        update_wrapper(self, function)
        options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
        self._function = function
        self.compiled = numba.njit(forceinline=is_inlined, **options)(function)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


register_model(_PartType)(models.OpaqueModel)
typeof_impl.register(_Part)(lambda value, context: _PartType(value.compiled))


def part(function: Function) -> Function:
    """Let kernels call a function."""
    return cast(Function, _Part(function, is_inlined=False))


def inline(function: Function) -> Function:
    """A `part` so small that it is compiled into each of its callers."""
    return cast(Function, _Part(function, is_inlined=True))
