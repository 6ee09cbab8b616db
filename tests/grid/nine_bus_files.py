"""The 9-bus case's files as text, and ways to edit and compare them."""

import dataclasses
import re

import numpy as np

from sosroa.grid.case import disturbance
from sosroa.grid.reading import BUNDLED

RAW = BUNDLED["wscc9"].read_text()
DYR = BUNDLED["wscc9"].with_suffix(".dyr").read_text()
TABLE = "bus,H,xd_prime\n1,23.64,0.0608\n2,6.4,0.1198\n3,3.01,0.1813\n"
MATPOWER = """function mpc = nine
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 16.5 1 1.1 0.9;
2 2 0 0 0 0 1 1 0 18 1 1.1 0.9;
3 2 0 0 0 0 1 1 0 13.8 1 1.1 0.9;
4 1 0 0 0 0 1 1 0 230 1 1.1 0.9;
5 1 125 50 0 0 1 1 0 230 1 1.1 0.9;
6 1 90 30 0 0 1 1 0 230 1 1.1 0.9;
7 1 0 0 0 0 1 1 0 230 1 1.1 0.9;
8 1 100 35 0 0 1 1 0 230 1 1.1 0.9;
9 1 0 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
1 0 0 999 -999 1.04 100 1 999 0;
2 163 0 999 -999 1.025 100 1 999 0;
3 85 0 999 -999 1.025 100 1 999 0;
];
mpc.branch = [
4 5 0.01 0.085 0.176 0 0 0 0 0 1 -360 360;
4 6 0.017 0.092 0.158 0 0 0 0 0 1 -360 360;
5 7 0.032 0.161 0.306 0 0 0 0 0 1 -360 360;
6 9 0.039 0.17 0.358 0 0 0 0 0 1 -360 360;
7 8 0.0085 0.072 0.149 0 0 0 0 0 1 -360 360;
8 9 0.0119 0.1008 0.209 0 0 0 0 0 1 -360 360;
1 4 0 0.0576 0 0 0 0 0 0 1 -360 360;
2 7 0 0.0625 0 0 0 0 0 0 1 -360 360;
3 9 0 0.0586 0 0 0 0 1 0 1 -360 360;
];
"""


def edit(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def added(section, *records, raw=RAW):
    end = f"0 / END OF {section} DATA"
    return edit(raw, end, "\n".join([*records, end]))


def generator(bus, name, p=0, q=0, base=100, x=0.2, status=1):
    return f"{bus},'{name}',{p},{q},999,-999,1.025,0,{base},0,{x},0,0,1,{status},100,999,0,1,1"


def line(first, second, circuit, x, status=1):
    return f"{first},{second},'{circuit}',0,{x},0,0,0,0,0,0,0,0,{status},1,0,1,1"


def transformer(codes="1,1,1", core="0,0", z="0,0.0625,100", first="1,0,0", second="1,0"):
    """The 9-bus case with other data for the transformer from bus 2 (18 kV) to 7 (230 kV)."""
    rest = "0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0"
    record = f"2,7,0,'1',{codes},{core},2,' ',1,1,1\n{z}\n{first},{rest}\n{second}\n"
    text, count = re.subn(r"(?m)^ +2, +7,0,(.*\n){4}", record, RAW)
    assert count == 1
    return text


def model(case, fault_bus=7, trip=(5, 7)):
    """All the numbers that the equations are written from."""
    d = disturbance(case, case.contingency(fault_bus, trip))
    parts = *dataclasses.astuple(d.swing)[1:], d.during, d.after, *d.equilibrium
    return np.concatenate([np.ravel(part) for part in parts])


def same(first, second, tolerance=1e-6):
    return np.allclose(model(first), model(second), 0, tolerance)
