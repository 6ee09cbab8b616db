"""Networks as users give them: an ONNX file, or arrays."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sosroa.errors import InputError, plain
from sosroa.kernel.expr.network import Network
from sosroa.model.networks.arrays import from_arrays


def as_network(given: object, name: str) -> Network:
    try:
        if isinstance(given, Network):
            return given
        if isinstance(given, str | os.PathLike):
            from sosroa.model.networks.onnx_file import read_network

            return read_network(given)
        return from_arrays(given)
    except InputError as error:
        raise InputError(f"[networks] {plain(name)}: {error}") from None


def beside(problem: Path, table: Any) -> Any:
    """The [networks] table of a problem file, whose paths are relative to that file."""
    if not isinstance(table, Mapping):
        return table
    return {
        name: problem.parent / _portable(given) if isinstance(given, str) else given
        for name, given in table.items()
    }


def _portable(path: str) -> str:
    return os.path.expanduser(path.strip().replace("\\", "/"))
