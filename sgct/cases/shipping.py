"""Send a task, with the state of the user's program that it may need, to a fresh process."""

import io
import os
import random
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pickle import loads
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from sgct.methods.registry import METHODS
from sgct.problems.external.surroundings import absolute


class _Pickler(cloudpickle.Pickler):
    """Gives each process random numbers of its own, where a copy would repeat the others'."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, np.random.Generator):
            return np.random.default_rng, ()
        if type(thing) in (np.random.RandomState, random.Random):
            return type(thing), ()
        return super().reducer_override(thing)


def _dumps(thing: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(thing)
    return stream.getvalue()


def packed(task: Any, with_modules: bool) -> bytes:
    """Pickle a task. `with_modules` adds the variables of the user's own modules."""
    variables = list(_module_variables()) if with_modules else []
    return _dumps((str(absolute(".")), sys.path, variables, _dumps((task, METHODS))))


def unpacked(content: bytes) -> Any:
    """Take on the sender's folder, import path and variables, and return its task."""
    folder, sys.path[:], variables, rest = loads(content)
    os.chdir(folder)
    task, METHODS[:] = loads(rest)
    for module, name, value in variables:
        if module in sys.modules:
            setattr(import_module(module), name, loads(value))
    np.random.seed()
    random.seed()
    return task


def _module_variables() -> Iterator[tuple[str, str, bytes]]:
    """Yield the data in modules that are not installed. The program may have changed them."""
    installed = (sysconfig.get_path("stdlib"), sys.prefix + os.sep + "lib")
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        is_own = file.endswith(".py") and not file.startswith(installed) and "-packages" not in file
        if not is_own or name.partition(".")[0] in ("sgct", "__main__", "__mp_main__"):
            continue
        for key, value in list(vars(module).items()):
            if not (key.startswith("__") or callable(value) or isinstance(value, ModuleType)):
                with suppress(Exception):  # a lock or a loaded library, which the import remakes
                    yield name, key, _dumps(value)
