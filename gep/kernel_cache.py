"""The cache of compiled kernels on disk. A damaged or unwritable cache only costs compiling again.

It takes the place of numba's cache, which fails on a truncated file or a full disk, and runs damaged
machine code unchecked. Each compiled signature has one file: a checksum, and then the pickled code.
"""

import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from platformdirs import user_cache_path

from gep.source_hash import PACKAGE_FOLDER, hash_bytes, hash_core_source, hash_plugin_source

# Windows limits a path to 260 characters. This leaves room for the folder and the file's name.
_MAX_CACHE_ROOT_LENGTH = 110
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def find_cache_root(package: Path) -> Path:
    """Return the folder in which compiled kernels are cached.

    It is NUMBA_CACHE_DIR if that is set, and otherwise the package's __pycache__. If that is
    read-only or its path is too long, it is the user's cache folder.
    """
    if configured := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(configured).absolute()
    package_cache = package / "__pycache__"
    with suppress(OSError):
        package_cache.mkdir(exist_ok=True)
        if os.access(package_cache, os.W_OK) and len(str(package_cache)) <= _MAX_CACHE_ROOT_LENGTH:
            return package_cache
    return user_cache_path("gep", False)


class KernelCache(NullCache):  # type: ignore[misc]
    """Loads and saves the machine code of one function, which must be defined in a file."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        file = Path(function.__code__.co_filename)
        # The folder is named after all the code that the kernel could call.
        source_hash = hash_core_source()
        if not file.is_relative_to(PACKAGE_FOLDER):
            source_hash = hash_bytes(f"{source_hash} {hash_plugin_source(file)}".encode())
        self._folder = find_cache_root(PACKAGE_FOLDER) / f"kernels-{source_hash}"
        self._file_hash = hash_bytes(file.read_bytes())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled function for a signature, or None if it must be compiled."""
        target_context.refresh()
        # Unpickling can raise nearly anything, such as when a plugin's module has another name.
        with suppress(Exception):
            content = self._find_path(sig, target_context.codegen()).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() == checksum:
                saved_signature, code = pickle.loads(pickled)
                if saved_signature == sig:  # Two types can have the same name.
                    return CompileResult._rebuild(target_context, *code)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Save a compiled function, whole or not at all."""
        if cres.library.has_dynamic_globals:  # Its code holds addresses in this process.
            return
        pickled = dumps((sig, cres._reduce()))
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(self._find_path(sig, cres.codegen))
        except OSError as error:
            _warn_once(self._folder.parent, error.strerror)
        finally:
            with suppress(OSError):
                draft.unlink()

    def _find_path(self, signature: Any, codegen: Any) -> Path:
        """Return the file for a signature, on this processor and with this Python and numba."""
        function = self._function
        identity = (
            # numba imports a cached kernel's module by name, and a plugin's file has a different
            # name when it is imported than when it is loaded with --plugin.
            function.__module__,
            function.__qualname__,
            function.__code__.co_firstlineno,
            self._file_hash,
            [dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            signature,
            codegen.magic_tuple(),
            numba.__version__,
            sys.implementation.cache_tag,
        )
        name = function.__name__.strip("<>")[:60]  # Windows forbids the brackets of "<lambda>".
        return self._folder / f"{name}-{hash_bytes(repr(identity).encode())}.nbc"


@cache
def _warn_once(root: Path, reason: str | None) -> None:
    logging.getLogger("gep").warning(
        f"Warning: Compiled code cannot be saved in {root} ({reason}), so the next run compiles it "
        "again. Make room there, or set NUMBA_CACHE_DIR to a folder that can be written."
    )
