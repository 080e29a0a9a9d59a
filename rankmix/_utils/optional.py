"""Import optional dependencies on use."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str, need: str = "This") -> ModuleType:
    """Import `module`, or say which extra of rankmix brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{need} needs {module.partition('.')[0]}, which comes with the {extra!r} "
            f'extra: run `pip install ".[{extra}]"` in the rankmix source folder.'
        ) from error
