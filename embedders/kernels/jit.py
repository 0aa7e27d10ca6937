"""How hot loops are compiled.

numba renews a cached kernel when its own file changes, but not when a kernel that it calls does.
`./run` therefore drops the cache whenever a file of this package has changed.
"""

import inspect
import os
import shutil
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., object])

TIMEOUT = 120.0
"""The seconds for which a process waits for another to compile a kernel, before it does so itself."""


class _StepCode(JITCodeLibrary):
    """The code of a step, which stays unoptimised until a kernel links it in.

    numba would optimise it and make machine code of it, and then do so again for each caller up to the kernel.
    Only the kernel's is ever run, and the others take half the time of a first start's compiling.
    """

    codegen: Any = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _StepCompiler(Compiler):
    """numba's compiler, writing into a `_StepCode`."""

    def compile_extra(self, function: Callable[..., object]) -> Any:
        self.state.library = _StepCode(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


_STEP: dict[str, Any] = {
    "error_model": "numpy",
    "pipeline_class": _StepCompiler,
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, with its machine code cached on disk where that is possible."""
    try:
        compiled = _compiled(function, cache=True, nogil=True)
    except RuntimeError:  # this user can write no cache at all, and so compiles at each start
        return cast(Function, _compiled(function, nogil=True))
    cache = Path(str(compiled.stats.cache_path))
    _take_over_cache(function, cache)
    if not any(cache.glob(f"{_cache_name(function)}-*.nbc")):
        _take_turns(compiled, cache / f"{_cache_name(function)}.lock")
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """A kernel that allocates nothing, and that only other kernels may call.

    It counts no references to its arrays, has no wrapper for Python and is inlined, so it runs faster.
    """
    return cast(Function, _compiled(function, forceinline=True, **_STEP))


def long_step(function: Function) -> Function:
    """A `step` that is too long to be worth compiling anew into each of its callers."""
    return cast(Function, _compiled(function, **_STEP))


def _compiled(function: Callable[..., object], **options: Any) -> Any:
    """numba's dispatcher for a function. It is kept from compiling once more for each constant that is passed."""
    dispatcher = numba.njit(**options)(function)
    template, plain = dispatcher.get_call_template, numba.types.unliteral
    dispatcher.get_call_template = lambda types, named: template(tuple(map(plain, types)), named)
    return dispatcher


def _cache_name(function: Callable[..., object]) -> str:
    return f"{Path(inspect.getfile(function)).stem}.{function.__name__}"


def _take_turns(dispatcher: Any, lock: Path) -> None:
    """Of the processes that need a kernel at once, one compiles it, and the others then find it in the cache."""
    compile_or_load = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        from filelock import FileLock  # a start that finds every kernel need not spend the time to import it

        with global_compiler_lock, ExitStack() as turn:
            with suppress(OSError):
                turn.enter_context(FileLock(lock, timeout=TIMEOUT))
            return compile_or_load(signature)

    dispatcher.compile = in_turn


def _take_over_cache(function: Callable[..., object], own: Path) -> None:
    """numba ignores a cache that it cannot write, so whatever root has compiled is copied to the user's."""
    if own == (shared := Path(inspect.getfile(function)).with_name("__pycache__")):
        return
    with suppress(OSError):
        for file in sorted(shared.glob(f"{_cache_name(function)}-*.nb[ci]")):
            copy = own / file.name
            if not copy.exists() or copy.stat().st_mtime < file.stat().st_mtime:
                shutil.copyfile(file, draft := own / f"{file.name}.{os.getpid()}")
                draft.replace(copy)
