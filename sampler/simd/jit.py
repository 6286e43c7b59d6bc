"""The one place that sets how kernels are compiled and cached."""

import ast
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so they run without numba's reference counts, whose atomic updates
# would make threads that share a cohort wait on each other. Fused multiply-add is the only
# fast-math licence taken: NaN and infinity keep their meaning.
_OPTIONS = {"_nrt": False, "fastmath": {"contract"}, "error_model": "numpy", "nogil": True}

# Nearly every loop here runs a handful of times, so unrolling it costs more than it saves, both
# to compile and to run. LLVM has only this process-wide switch; it changes no result.
llvmlite.binding.set_option("", "--unroll-runtime=false")


class _ClosedLibrary(JITCodeLibrary):  # type: ignore[misc]
    """A kernel whose parts are its own, so that LLVM may drop the arguments they do not use.

    numba passes every field of every array in a tuple: hundreds of words to a call.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvmlite.binding.Linkage.linkonce_odr:
                function.linkage = llvmlite.binding.Linkage.internal
        super()._optimize_final_module()


class _KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _ClosedLibrary(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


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
    options = {"pipeline_class": _KernelCompiler, **_OPTIONS}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable: compile at each start instead.
        return cast(Function, numba.njit(**options)(function))


def part(function: Function) -> Function:
    """Compile a function that only kernels call."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(forceinline=False, **options)(function))


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, numba.njit(forceinline=True, **options)(function))
