"""Compiled kernels are kept on disk, in one file for each function, signature and processor.

Loading one runs its code. So they come only from the package itself, or from a folder that no one else can write.
"""

import hashlib
import logging
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module, resources
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

SHIPPED = "kernels"
"""This is the package's own folder of compiled kernels, which `make wheel` fills."""
_INLINED_IN_COUNTING = ("steps.py", "vectors.py", "cursors.py", "lookup.py")
_log = logging.getLogger(__name__)


def _is_private(folder: Path) -> bool:
    """Return whether a folder is ours, and lies under no folder in which another user could swap it."""
    if not hasattr(os, "getuid"):
        return True
    for each in (folder, *folder.parents):
        found = each.stat()
        is_guarded = each != folder and found.st_mode & stat.S_ISVTX
        open_to_others = stat.S_IWOTH | (stat.S_IWGRP if each == folder or found.st_gid != os.getgid() else 0)
        if found.st_uid not in (0, os.getuid()) or (found.st_mode & open_to_others and not is_guarded):
            return False
    return True


def _candidates() -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named, "lobhawkes")
    elif (package := Path(__file__).parents[1]).is_dir():
        yield package / "__pycache__" / SHIPPED
    with suppress(RuntimeError):  # a container's user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lobhawkes")
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"lobhawkes-kernels-{os.getuid() if hasattr(os, 'getuid') else ''}")


@cache
def writable_folder() -> Path | None:
    for folder in _candidates():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(folder, os.W_OK) and _is_private(folder.resolve()):
                return folder.resolve()
    return None


@cache
def _source_digest(module: str) -> str:
    """Return a digest of a module's source, and of the code and constants that its kernels take in."""
    package, _, name = module.rpartition(".")
    own = resources.files(package).joinpath(f"{name}.py").read_bytes()
    constants = {key: value for key, value in vars(import_module(module)).items() if type(value) in (int, float)}
    own += resources.files("lobhawkes.base").joinpath("searching.py").read_bytes()
    if package == "lobhawkes.counting":
        own += b"".join(resources.files(package).joinpath(inlined).read_bytes() for inlined in _INLINED_IN_COUNTING)
    return hashlib.sha256(own + repr(sorted(constants.items())).encode()).hexdigest()


def _prefix(module: str) -> str:
    environment = numba.__version__, sys.implementation.cache_tag, os.environ.get("LOBHAWKES_PLAIN_COUNTING", "")
    return hashlib.sha256(repr([_source_digest(module), environment]).encode()).hexdigest()[:16]


def _places() -> list[Any]:
    shipped = resources.files("lobhawkes").joinpath(SHIPPED)
    return [folder for folder in (shipped, writable_folder()) if folder is not None and folder.is_dir()]


def has_any(module: str) -> bool:
    """Return whether any of a module's kernels has been compiled, for any processor."""
    return any(entry.name.startswith(_prefix(module)) for place in _places() for entry in place.iterdir())


@cache
def _say_once_that_it_compiles() -> None:
    folder = writable_folder()
    after = f"They are kept in {folder}" if folder else "No private folder can keep them: set NUMBA_CACHE_DIR to one"
    _log.info("Compiling kernels, which takes some seconds. %s.", after)


class KernelCache(caching.NullCache):
    """This replaces numba's cache, which needs a writable install, trusts any folder, and has writers share an index.

    It rests on numba's internals. Whatever fails here, the kernel is simply compiled.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _name(self, signature: Any, context: Any) -> str:
        variant = hashlib.sha256(repr([signature, context.codegen().magic_tuple()]).encode()).hexdigest()
        return f"{_prefix(self._function.__module__)}-{self._function.__name__}-{variant[:16]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            for place in _places():
                if (file := place.joinpath(self._name(signature, context))).is_file():
                    content = file.read_bytes()
                    if hashlib.sha256(content[32:]).digest() == content[:32]:
                        return compiler.CompileResult._rebuild(context, *pickle.loads(content[32:]))
        _say_once_that_it_compiles()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if (folder := writable_folder()) and not result.library.has_dynamic_globals:
                content = serialize.dumps(result._reduce())
                with tempfile.NamedTemporaryFile(dir=folder, prefix=".", delete=False) as file:
                    file.write(hashlib.sha256(content).digest() + content)
                os.replace(file.name, folder / self._name(signature, result.target_context))
