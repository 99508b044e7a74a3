"""Imports of what only an extra installs."""

import importlib
from types import ModuleType

from streamemd.base.errors import StreamemdError


def missing_extra(extra: str, feature: str) -> StreamemdError:
    return StreamemdError(
        f"{feature} needs the '{extra}' extra; install it with: pip install 'streamemd[{extra}]'"
    )


def import_extra(module: str, extra: str, feature: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise missing_extra(extra, feature) from None
