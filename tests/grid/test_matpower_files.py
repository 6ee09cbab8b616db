"""MATPOWER files are read as MATLAB would read them, or refused."""

import numpy as np
import pytest
from nine_bus_files import MATPOWER, TABLE, edit, same
from support import ROOT

import sosroa
from sosroa.grid.io.matlab import Workspace

WRONG = edit(MATPOWER, "2 163 0", "2 120 0")
VERSION_1 = edit(MATPOWER, "mpc = nine", "[baseMVA, bus, gen, branch] = nine").replace("mpc.", "")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x = [1 -2, 3 - 4 5-1 +6]", [[1, -2, -1, 4, 6]]),
        ("x = [\n1 -2\n3 - 4 5\n]", [[1, -2], [-1, 5]]),
        ("x = [1 2 ... 9\n3\n4, 5, 6,;]", [[1, 2, 3], [4, 5, 6]]),
        ("x = [\n1 ...\n-2\n]", [[1, -2]]),
        ("x = -2^2 + 2^-1 * 1d1 / sqrt(4)", [[-1.5]]),
        ("a = 3; x = [a (2) a' 1./[2 4]]'", [[3], [2], [3], [0.5], [0.25]]),
        ("x = [1 2; 3 4]; x(end+1, :) = [5 6]; x(1, :) = []", [[3, 4], [5, 6]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 1 & ~0, 2) = 0; x(2) = 7", [[1, 2], [7, 0]]),
        ("y = [1 2; 3 4]; x = y; y(1, 1) = 9", [[1, 2], [3, 4]]),
        ("x = 5:-2:0; x = x(find(x < 5))", [[3, 1]]),
        ("x = 1; s = '50% ]'; x = 2; % x = 3", [[2]]),
        ("x = 1;\n%{\n%{\n%}\nx = 2;\n%}", [[1]]),
        ("%{ only a line\nx = 2;", [[2]]),
        ("if 0, for k = 1:2, x = 1; end, elseif 1 == 1, x = 2; else, x = 3; end", [[2]]),
        ("x = 1; y = unknown(x); return; x = 2", [[1]]),
        ("function x = a\nx = 1;\nend\nfunction x = b\nx = 2;\nend", [[1]]),
        ("[~, PG, ~, ~, ~, ~, ~, ~, ~, ~, MU] = idx_gen; x = [PG MU]", [[2, 22]]),
    ],
)
def test_matlab(text, value):
    assert Workspace(text, "").get("x").tolist() == value


@pytest.mark.parametrize(
    "text",
    [
        (ROOT / "tests/data/grid_files/commented_block.m").read_text(),
        WRONG + "mpc.gen(2, 2) = 163;",
        WRONG + "define_constants;\nmpc.gen(mpc.gen(:, GEN_BUS) == 2, PG) = 326 / 2;",
        MATPOWER + "if false\n mpc.gen(2, 2) = 120;\nend",
        MATPOWER + "mpc.gencost = costs(mpc);\ndisp('read')",
        MATPOWER.replace("mpc", "grid").replace(";\n", " % a row\n"),
        MATPOWER.replace("0;\n", "0; "),
        MATPOWER.partition("\n")[2],
        VERSION_1,
        edit(MATPOWER, "1 3 0 0", "1 2 0 0"),
        edit(MATPOWER, "999 -999 1.025", "Inf -Inf 1.025"),
        edit(MATPOWER, "125 50", "115 45", "\n3 85", "\n5 -10 -5 0 -5 1 100 1 0 -10;\n3 85"),
        edit(MATPOWER, "125 50", "75 55", "100 35", "148 35")
        + "mpc.dcline = [5 8 1 50 48 5 0 1 1 0 99 -9 9 -9 9 1 0.02\n"
        + "4 9 0 9 9 0 0 1 1 0 9 0 0 0 0 0 0];",
    ],
    ids=range(13),
)
def test_ways_to_write_one_case(read, text):
    assert same(read(text, None, TABLE), read())


def test_names_and_unknown_tables(read):
    names = "mpc.bus_name = {\n" + "".join(f"'St John''s {k}';\n" for k in range(9)) + "};"
    case = read(MATPOWER + names + "mpc.convdc = [1 2];", None, TABLE)
    assert case.bus_names[9] == "St John's 8"
    assert "mpc.convdc" in case.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (edit(MATPOWER, "125 50", "125"), "line 9: .*has 12 numbers, and that in line 5 has 13"),
        (edit(MATPOWER, "125 50", "12O 50"), "line 9: .*O is not understood"),
        (edit(MATPOWER, "125 50", "NaN 50"), "line 9: PD is not finite"),
        (edit(MATPOWER, "\n8 9 0.0119", "\n8 19 0.0119"), "line 26: there is no bus 19"),
        (MATPOWER[:-4], "line 20: this \\[ is never closed"),
        (MATPOWER + "for k = 1:3\nmpc.gen(k, 2) = 0;\nend", "line 31: MATLAB's for"),
        (MATPOWER + "my_changes", "line 31: .* is no assignment"),
        (MATPOWER + "mpc.bus(:, 3) = f * mpc.bus(:, 3);", "line 31: mpc.bus .*f is not defined"),
        (MATPOWER + "mpc.bus(:, 3) = [1 2];", "line 31: .*sizes"),
        (MATPOWER + "mpc.bus(1e12, 3) = 1;", "line 31: .*sizes"),
        (MATPOWER + "mpc.gen = mpc.gen * mpc.gen';", "line 31: .*more of MATLAB"),
        (MATPOWER + "mpc.gen = " + "(" * 999 + "1" + ")" * 999, "line 31: "),
        (MATPOWER + "if nargin\nend", "line 31: this condition cannot be decided"),
        (MATPOWER + "mpc = other(1); mpc.baseMVA = 100;", "line 31: .*other is not defined"),
        (edit(MATPOWER, "mpc.gen ", "mpc.gens "), "line 1: .*no numbers as mpc.gen;"),
    ],
    ids=lambda value: value if value.startswith("line") else "",
)
def test_refusals_give_the_line(read, text, words):
    with pytest.raises(sosroa.InputError, match=f"nine.m, {words}"):
        read(text, None, TABLE)


def test_rows_keep_their_lines():
    workspace = Workspace("x = [\n1\n2\n3];\nx(2, :) = [];\nx(3, 1) = 4;", "")
    assert np.ravel(workspace.get("x")).tolist() == [1, 3, 4]
    assert workspace.row_lines["x"] == [2, 4, 6]
