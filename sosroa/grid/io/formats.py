"""The kinds of file that hold a network, by their suffix."""

from pathlib import Path

from sosroa.grid.io.matpower import read_matpower
from sosroa.grid.io.raw import read_raw
from sosroa.grid.network import Network
from sosroa.kernel import limits
from sosroa.runtime.files import FilePath, label, read_text

FORMATS = {".raw": read_raw, ".m": read_matpower}


def read_network(path: FilePath) -> Network:
    return FORMATS[Path(path).suffix.lower()](read_text(path, limits.DATA_BYTES), label(path))
