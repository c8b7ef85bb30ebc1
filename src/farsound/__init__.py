"""Recordings in, a bulletin of located events out.

The names in `__all__` are the whole public interface. They load on first use.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from farsound._core.errors import FarsoundError, InputError
from farsound._core.version import __version__

if _TYPE_CHECKING:
    from farsound._api.discriminate import discriminate
    from farsound._api.exchange import export, import_bulletin
    from farsound._api.path import path
    from farsound._api.processing import Results, associate, detect, locate, run
    from farsound._api.radionuclides.fuse import fuse
    from farsound._api.simulate import simulate
    from farsound._api.train import train
    from farsound._api.tsunami import tsunami
    from farsound._studies.capability.study import capability
    from farsound._studies.comparison import compare

__all__ = [
    "FarsoundError",
    "InputError",
    "Results",
    "__version__",
    "associate",
    "capability",
    "compare",
    "detect",
    "discriminate",
    "export",
    "fuse",
    "import_bulletin",
    "locate",
    "path",
    "run",
    "simulate",
    "train",
    "tsunami",
]
_MODULES = {
    "capability": "_studies.capability.study",
    "discriminate": "_api.discriminate",
    "export": "_api.exchange",
    "fuse": "_api.radionuclides.fuse",
    "import_bulletin": "_api.exchange",
    "path": "_api.path",
    "train": "_api.train",
    "tsunami": "_api.tsunami",
    "compare": "_studies.comparison",
    "simulate": "_api.simulate",
}


def __getattr__(name: str) -> object:
    if name in __all__:
        return getattr(_import_module(f"farsound.{_MODULES.get(name, '_api.processing')}"), name)
    raise AttributeError(f"module 'farsound' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
