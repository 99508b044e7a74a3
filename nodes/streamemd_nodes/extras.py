"""Imports of what only an extra installs."""

import importlib
from types import ModuleType

from streamemd.errors import StreamemdError


def import_extra(module: str, extra: str, feature: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise StreamemdError(
            f"{feature} needs the '{extra}' extra; install it with: pip install 'streamemd[{extra}]'"
        ) from None
