"""What a Python model imports. See docs/python-models.md."""

from .decorators import batched, concurrent, streaming
from .errors import CancelationException, ExperimentalFeatureWarning
from .input import FieldInfo, Input
from .model import BaseModel
from .predictor import BasePredictor, BaseRunner
from .scope import current_scope, emit_metric, worker_count, worker_index
from .types import AsyncConcatenateIterator, ConcatenateIterator, File, Opaque, Path, Secret, URLFile, URLPath

# The release of Cog whose Python interface this package provides. Models compare against it.
__version__ = "0.22.0+cogwheel"

__all__ = [
    "AsyncConcatenateIterator",
    "BaseModel",
    "BasePredictor",
    "BaseRunner",
    "CancelationException",
    "ConcatenateIterator",
    "ExperimentalFeatureWarning",
    "FieldInfo",
    "File",
    "Input",
    "Opaque",
    "Path",
    "Secret",
    "URLFile",
    "URLPath",
    "__version__",
    "batched",
    "concurrent",
    "current_scope",
    "emit_metric",
    "streaming",
    "worker_count",
    "worker_index",
]
