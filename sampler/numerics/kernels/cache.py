"""The disk cache of compiled kernels. Everything works without it, after a slower start."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import numba
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult
from numba.core.typing import Signature

_PACKAGE = Path(__file__).parents[2]


def cache_for(function: Callable[..., object]) -> FunctionCache | NullCache:
    """A numba cache for `function` in our own folder, or one that keeps nothing."""
    folder = cache_folder()
    if folder is None:
        return NullCache()
    # numba reads this setting only here, so the user's own kernels keep theirs.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return _ForgivingCache(function)
    except (OSError, RuntimeError):
        return NullCache()
    finally:
        numba.config.CACHE_DIR = previous


@functools.cache
def cache_folder() -> Path | None:
    """A private, node-local folder named by every source file of the package.

    numba notices an edit to a kernel's own file, but not to its callees or its constants elsewhere.
    """
    if not hasattr(os, "getuid"):  # on Windows, nothing here can tell whose the folder is
        return None
    default = Path(tempfile.gettempdir(), f"moduli-kernels-{os.getuid()}")
    root = Path(os.environ.get("MODULI_CACHE") or default)
    folder = root / _hash_of_sources()
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The cache holds pickles, and whoever can write those can run code as this user.
        if root.lstat().st_uid != os.getuid() or root.stat().st_mode & 0o022:
            return None
        folder.mkdir(exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def _hash_of_sources() -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:16]


class _ForgivingCache(FunctionCache):
    """A full disk or a damaged entry costs a compilation, not the run."""

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Signature, compiled: CompileResult) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)
