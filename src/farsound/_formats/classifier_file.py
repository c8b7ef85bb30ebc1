"""The file of per-station networks that `farsound train` writes: plain arrays, never a pickle."""

import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from farsound._core.errors import InputError, one_line
from farsound._detect.hydroacoustic.classifier import Weights, built_in_weights

_LARGEST_BYTES = 2**28


def read_networks(path: Path) -> dict[str, Weights]:
    """Each station's weights."""
    foreign = InputError(f"{path}: not a file of networks from this version of 'farsound train'")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_BYTES:
                raise foreign
        with np.load(path, allow_pickle=False) as arrays:
            codes = [str(code) for code in arrays["stations"]]
            layers = [arrays[name].astype(float) for name in Weights._fields]
    except OSError as error:
        raise InputError(f"{path}: {one_line(error)}") from None
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise foreign from None
    for layer, known in zip(layers, built_in_weights(), strict=True):
        if layer.shape != (len(codes), *known.shape) or not np.isfinite(layer).all():
            raise foreign
    return {code: Weights(*own) for code, *own in zip(codes, *layers, strict=True)}


def write_networks(path: Path, networks: Mapping[str, Weights]) -> None:
    """Replace the file in one step."""
    hidden, output = (np.array(layer, np.float32) for layer in zip(*networks.values(), strict=True))
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, stations=np.array(list(networks)), hidden=hidden, output=output)
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise InputError(f"{path}: {one_line(error)}") from None
