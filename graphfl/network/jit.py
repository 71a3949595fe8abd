"""The one way in which functions are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _source_digest(part: str) -> str:
    """Sum up the kernels that one part of the package can call: its own and `network`'s."""
    package = Path(__file__).parent.parent
    files = sorted({*package.glob("network/*.py"), *package.glob(f"{part}/**/*.py")})
    sources = (file.read_bytes() for file in files)
    kernels = b"".join(s for s in sources if b"numba" in s or b"kernel" in s)
    return hashlib.sha256(kernels).hexdigest()[:8]


def _compile(function: Function, **options: Any) -> Function:
    # Numba notices a change to a kernel's own file, but not to a kernel that it calls in another.
    # Its cache is filed under the qualified name, so that carries a digest of them all.
    function.__qualname__ += "_" + _source_digest(function.__module__.split(".")[1])
    # Kernels allocate nothing, which lets them go without Numba's reference counting (`_nrt`).
    options.update(nogil=True, _nrt=False, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use. The function must not allocate: its caller passes every buffer."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """Compile a small step that only other kernels call, and fold it into them."""
    return _compile(function, forceinline=True, no_cpython_wrapper=True)
