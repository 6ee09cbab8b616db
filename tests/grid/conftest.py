import pytest
from nine_bus_files import DYR, RAW

from sosroa.power import read_case


@pytest.fixture
def read(tmp_path):
    def read(grid=RAW, dyr=DYR, table=None, damping=1, **options):
        name = "nine.m" if "mpc" in grid or "function" in grid else "nine.raw"
        paths = []
        for file, text in ((name, grid), ("nine.dyr", dyr), ("machines.csv", table)):
            paths.append(text and tmp_path / file)
            if text:
                paths[-1].write_bytes(text.encode() if isinstance(text, str) else text)
        return read_case(*paths, damping, **options)

    return read
