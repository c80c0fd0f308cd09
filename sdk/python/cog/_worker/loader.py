"""Finds the class or function that a reference such as `predict.py:Predictor` names."""

import os
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import FunctionType, ModuleType
from typing import Any

from ..errors import CogError

#: The model may change the working directory, so it is read before the model is.
PROJECT = os.path.realpath(os.getcwd())


def load(reference: str) -> Any:
    filename, _, name = reference.partition(":")
    path = os.path.normpath(os.path.join(PROJECT, filename))
    if not os.path.isfile(path):
        raise CogError(f"there is no file {filename} in {PROJECT}. Create it, or correct the reference in cog.yaml.")
    module = _import(path)
    target = getattr(module, name, None)
    if callable(target):
        return target
    found = [
        key
        for key, value in vars(module).items()
        if isinstance(value, type | FunctionType) and value.__module__ == module.__name__ and not key.startswith("_")
    ]
    cause = f'{filename} has no class or function "{name}"' if name else "the reference names no class or function"
    fix = f"Name one of these in cog.yaml: {', '.join(f'{filename}:{key}' for key in found)}" if found else "Define one"
    raise CogError(f"{cause}. {fix}.")


def _import(path: str) -> ModuleType:
    if PROJECT not in sys.path[:2]:
        sys.path.insert(1, PROJECT)
    # Last, so that it shadows nothing. A child that multiprocessing spawns imports the model by name from here.
    if os.path.dirname(path) not in sys.path:
        sys.path.append(os.path.dirname(path))

    name = os.path.splitext(os.path.basename(path))[0]
    while name in sys.modules:
        if getattr(sys.modules[name], "__file__", None) == path:
            return sys.modules[name]
        name += "_"
    loader = SourceFileLoader(name, path)
    module = ModuleType(name)
    module.__file__, module.__loader__, module.__spec__ = path, loader, ModuleSpec(name, loader, origin=path)
    sys.modules[name] = module
    try:
        # Not from cached bytecode: that misses an edit of the same size within a second, as hot reload sees.
        exec(loader.source_to_code(loader.get_data(path), path), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module
