"""RAW and DYR files as programs and people write them."""

import re

import numpy as np
import pytest
from nine_bus_files import DYR, RAW, added, edit, generator, line, same, transformer
from support import ROOT

import sosroa
from sosroa.grid.io.dyr import read_records
from sosroa.grid.io.fields import Line
from sosroa.grid.io.raw import read_raw
from sosroa.grid.reading import BUNDLED
from sosroa.power import read_case

FILES = ROOT / "tests/data/grid_files"
REV30, REV34, REV36 = (
    (FILES / f"{name}.raw").read_text() for name in ("rev30", "rev34_solver_lines", "rev36")
)
REV35 = re.sub(r"(?m)^0 / END OF (VOLTAGE DROOP|SWITCHING DEVICE RATING).*\n", "", REV36)
REV35 = re.sub(r"BEGIN (VOLTAGE DROOP CONTROL|SWITCHING DEVICE RATING SET) DATA", "", REV35)
REV35 = edit(REV35, " 36,", " 35,").replace(",1,0,1,0.0,1,1.0\n", ",1,1,0.0,1,1.0\n")


def sample(name):
    raw, dyr = (FILES / f"{name}{suffix}" for suffix in (".raw", ".dyr"))
    usual = BUNDLED["wscc9"]
    dyr = dyr if dyr.exists() else usual.with_suffix(".dyr")
    return read_case(raw if raw.exists() else usual, dyr, damping=1)


def admittance(text):
    return read_raw(text, "nine.raw").admittance().toarray()


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("q_limit", None),
        ("vsc_line", r"VSC line LINK1 at bus 5 \(50 MW, 0 Mvar\).*bus 8 \(-50 MW"),
        ("statcom", r"STATCOM5 at bus 5 \(0 MW, -60 Mvar\)"),
        ("solar_fixed_q", "negative load"),
        ("induction_machine", r"M1 at bus 5 \(40 MW, 20 Mvar\)"),
        ("gen_on_load_bus", "type 1: generator 1 at bus 8"),
        ("ireg_swing", "stored outputs at bus 2 do not fit"),
        ("rev30", "no frequency"),
        ("rev31", None),
        ("rev34_no_substation", None),
        ("rev34_solver_lines", None),
        ("rev36", None),
        ("quoted_zero", None),
        ("name_apostrophe", None),
        ("second_island", "largest island.*buses 10"),
        ("retired_unit", r"not in the case: generator 1 at bus 12 \(line 4\)"),
        ("genqec", None),
        ("gentpj_user_model", None),
        ("multi_section", None),
    ],
)
def test_files_that_hold_the_nine_bus_system(name, note):
    case = sample(name)
    assert same(case, read_case("wscc9", damping=1), 2e-5)
    assert re.search(note, case.notes[0]) if note else case.notes == ()


def test_a_line_that_starts_with_a_comma(read):
    written = (FILES / "leading_comma.raw").read_text()
    assert same(read(written), read(edit(written, "\n,0.07200", "\n0,0.07200")))


def test_a_multi_section_line_opens_whole():
    case = sample("multi_section")
    for trip in ("5-7:&1", "5-7", "10-7:1"):
        assert case.contingency(10, trip).trip == (5, 7, "&1")
    assert len(case.contingencies()) == 18


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("1 'A B'  2.5\t3 / 4, 5", ["1", "'A B'", "2.5", "3"]),
        (",1 , ,2,,", ["", "1", "", "2", ""]),
        ("1,'A/B, C',2/ it's", ["1", "'A/B, C'", "2"]),
        ("1,'KING'S MILL',2", ["1", "'KING'S MILL'", "2"]),
        ("1,'JONES' MILL ',2,'X'", ["1", "'JONES' MILL '", "2", "'X'"]),
        ("1 'O'HARE' 2 \"A, 'B'\" ''", ["1", "'O'HARE'", "2", "\"A, 'B'\"", "''"]),
        ("1,'',2,' '", ["1", "''", "2", "' '"]),
    ],
)
def test_fields(text, fields):
    assert list(Line.split("", 1, text).fields) == fields


@pytest.mark.parametrize(
    "text",
    [
        RAW.replace(",", " "),
        RAW.replace("\n", "\r\r\n"),
        RAW.replace("'", '"') + "\x1a",
        RAW.removesuffix("Q\n"),
        RAW[: RAW.index("0 / END OF AREA")] + "Q",
        "@!IC,SBASE\n" + edit(RAW, "LOAD DATA\n", "LOAD DATA\n@! I, ID\n\n/ a remark\n"),
        re.sub(r"(?m)^(WSCC|WRITTEN).*", "", RAW),
        re.sub(r"(?m)^0 / END", "0 END", RAW),
        re.sub(r",0\.0(?=,)", ",", RAW),
        edit(RAW, "125.000", "1.25D+2", "0.08500", "+85.e-3", "0.09200", ".92d-1"),
        edit(RAW, "50.000,0.0,0.0,0.0,0.0,1,1,0", "50", "9999.0,-9999.0", "Inf,-Inf"),
        edit(RAW, "0.17600,0.0", "0.17600,********"),
        edit(REV30, ", 30 / PSS(R)E 30 format", " / PSS/E-30.3"),
        edit(REV30, ", 30 / PSS(R)E 30 format", ""),
        re.sub(r"(?m)^0 /.*", "0", REV30),
        re.sub(r"(?m)^0 /.*", "0", REV36),
        re.sub(r"(?m)^0 /.*", "0", REV35),
        edit(
            REV34,
            "SYSTEM SWITCHING DEVICE DATA\n0 / END OF SYSTEM SWITCHING DEVICE DATA, BEGIN ",
            "",
        ),
        edit(REV34, "125.000,   50.000,0.0,0.0,0.0,0.0,1,1,0,0.0,0.0,0", "145,55,,,,,,,,20,5,1"),
        edit(REV34, "50.000,0.0,0.0,0.0,0.0,1,1,0,0.0,0.0,0", "50,,,,,,,,20,5,0"),
        added("ZONE", "0,'NONE'", "1,'NORTH'"),
        RAW.replace("\n1.00000,0.0\n", "\n,,\n").replace("LOAD DATA\n", "LOAD DATA\n,,,\n"),
        RAW.replace("\n1.00000,0.0\n", "\n\n"),
    ],
    ids=range(23),
)
def test_ways_to_write_one_file(read, text):
    case = read(text)
    assert same(case, read())
    assert case._point.is_stored


@pytest.mark.parametrize(
    ("raw", "section", "record"),
    [
        (edit(REV30, "1,0.0,0.0,1,1,0.995631", "1,0,30,1,1,0.995631"), "ZONE", "1,'A'"),
        (REV30, "SWITCHED SHUNT", "5,1,1.1,0.9,0,100,' ',30,2,15"),
        (REV34, "SWITCHED SHUNT", "5,1,0,1,1.1,0.9,0,100,' ',30,2,15"),
        (REV35, "SWITCHED SHUNT", "5,'A',1,0,1,1.1,0.9,0,0,100,' ',30,1,2,15"),
        (REV36, "SWITCHED SHUNT", "5,'A',1,0,1,1.1,0.9,0,0,100,' ',30,'BANK',1,2,15"),
    ],
    ids=["bus30", "30", "34", "35", "36"],
)
def test_shunts_of_each_revision(raw, section, record):
    change = admittance(added(section, record, raw=raw)) - admittance(RAW)
    assert change == pytest.approx(np.diag([0, 0, 0, 0, 0.3j, 0, 0, 0, 0]))


@pytest.mark.parametrize(("raw", "ratings"), [(REV34, "0," * 12), (REV36, "'SET',")], ids=[34, 36])
@pytest.mark.parametrize("status", [0, 1, 2])
def test_switching_devices(raw, ratings, status):
    text = added("SYSTEM SWITCHING DEVICE", f"4,8,'@1',0.01,{ratings}{status},1,1,2,'B'", raw=raw)
    assert admittance(text)[3, 7] == pytest.approx(100j * bool(status))


@pytest.mark.parametrize(
    ("raw", "winding", "table"),
    [
        (RAW, "1,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,7", "7,0.9,1,1.1,3,0,0"),
        (RAW, "1,0,0,0,0,0,3,0,30,-30,1.1,0.9,33,7", "7,-30,1,30,3"),
        (
            REV35,
            "1,0,0," + "0," * 12 + "0,0,0,1.1,0.9,1.1,0.9,33,7",
            "7,.4,1,0,.5,1,0,.6,1,0,.7,1,0,.8,1,0,.9,1,0\n1.1,3,0,0,0,0\n8,.9,9,0,1.1,9,0,0,0,0",
        ),
    ],
    ids=["ratio", "angle", "complex"],
)
def test_impedance_correction(raw, winding, table):
    raw = added("TRANSFORMER", "4,8,0,'T'", "0,0.1", winding, "1", raw=raw)
    assert admittance(added("IMPEDANCE CORRECTION", table, raw=raw))[3, 7] == pytest.approx(5j)


@pytest.mark.parametrize(
    ("status", "buses", "x"), [(2, (4, 9), 0.4), (3, (4, 8), 0.3), (4, (8, 9), 0.5)]
)
def test_a_winding_out_of_service(status, buses, x):
    head = f"4,8,9,'T',1,2,1,0,0,2,' ',{status}", "0,0.6,200,0,0.25,50,0,0.4,100,1,0"
    text = added("TRANSFORMER", *head, "1", "1", "1")
    assert admittance(text) == pytest.approx(admittance(added("BRANCH", line(*buses, "T", x))))


def test_the_magnetising_admittance_is_at_the_first_bus():
    tapped = {"first": "1.1,0,0"}
    change = admittance(transformer(core="0.01,-0.02", **tapped)) - admittance(
        transformer(**tapped)
    )
    assert change[1, 1] == pytest.approx(0.01 - 0.02j)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ((FILES / "one_title_line.raw").read_text(), "line 3: .*two title lines"),
        ((FILES / "letter_in_number.raw").read_text(), "line 14: PL, field 6, is 125.O00"),
        (edit(RAW, "WSCC", "A THIRD TITLE\nWSCC"), "line 4: WRITTEN .*two title lines"),
        ("\n", "line 1: the file holds no data"),
        ("<html>\n", "line 1: a RAW file starts with"),
        (edit(RAW, " 33,", " 30,"), "line 17: fixed shunt data is announced where"),
        (edit(RAW, " 33,", " 34,"), "line 23: a number stands where revision 34 has"),
        (edit(REV34, " 34,", " 35,"), "line 23: STAT is 100"),
        (edit(REV30, " 30 /", " 31 /"), "line 17: generator data is announced where"),
        (edit(RAW, "125.000", "125,000"), "line 14: .*comma"),
        (edit(RAW, "125.000", "1e999"), "line 14: PL"),
        (edit(RAW, "'BUS 5       '", "'BUS 5"), "line 8: the quote .* is not closed"),
        (edit(RAW, "'BUS 5       '", "BUS 5"), "line 8: .*more than its 13 fields"),
        (edit(RAW, "    6,'BUS 6", "    5,'BUS 6"), "line 9: bus 5 is also in line 8"),
        (added("LOAD", "55,'1',1,1,1,9,1"), "line 17: there is no bus 55"),
        (added("GENERATOR", generator(2, "1")), "line 22: generator 1 at bus 2 is also in line 20"),
        (added("BRANCH", "4,8,'1',0.01"), "line 29: X is missing"),
        (added("BRANCH", line(4, 4, 1, 0.1)), "line 29: .*bus 4 to itself"),
        (added("TRANSFORMER", "4,8,0,'T'", "0,0.1", "1"), "line 42: .*lacks a line"),
        (transformer(first="18,0,0"), "line 36: WINDV makes a ratio of 18"),
        (transformer(codes="1,3,1", z="9e6,0.06,100"), "line 35: X1-2 is less than the loss"),
        (edit(RAW, "16.5000,3", "16.5000,2"), "line 5: there is no slack bus"),
        (edit(RAW, "0.0608,0.0,0.0,1.0,1", "0.0608,0,0,1,0"), "line 4: the slack bus has no gen"),
    ],
    ids=lambda value: value if value.startswith("line") else "",
)
def test_refusals_give_the_line(read, text, words):
    with pytest.raises(sosroa.InputError, match=f"nine.raw, {words}"):
        read(text)


def test_dyr_records(tmp_path):
    path = tmp_path / "odd.dyr"
    path.write_text(
        "/ a remark\n 7,'usrmdl','G ','Mine',4,0,1,2,3,4,\n 'A/B',1.5D0,,2/ it's\nL 'Toggle' 1 /"
    )
    user, odd = read_records(path)
    assert (user.bus, user.model, user.id, user.user_class, user.line) == (7, "MINE", "G", 4, 2)
    assert user.values == ("A/B", 1.5, "", 2)
    assert (odd.bus, odd.model, odd.line) == (None, "TOGGLE", 4)


@pytest.mark.parametrize("model", ["'REGCAU1' 101 1", "'REGCAU1' 1 1", "'VENDOR' 101 1"])
def test_a_converter_in_a_user_model(read, model):
    raw = (FILES / "solar_fixed_q.raw").read_text()
    assert same(read(raw, DYR + f"8 'USRMDL' 1 {model} 0 2 3 4 0.02 10 /"), read(), 1e-5)


def test_units_keep_their_records(read):
    units = read(dyr=DYR + "2 'SEXS' 1 0.1 10 200 0 0 3 /\n5 'IEELBL' 1 1 /")._units
    assert [record.model for record in units[1].records] == ["GENCLS", "SEXS"]
    assert units[1].output == pytest.approx(1.63 + 0.06654j, abs=1e-4)


@pytest.mark.parametrize(
    ("dyr", "words"),
    [
        (edit(DYR, "3 'GENCLS' 1", "3 'USRMDL' 1 'MYGEN' 1 1 0 2 2 0"), "line 3: .*MYGEN is not"),
        (edit(DYR, "3 'GENCLS' 1", "3 'USRMDL' 1 'MYGEN'"), "line 3: .*six counts"),
        (edit(DYR, "6.40", "6.4O"), 'line 2: GENCLS has "6.4O"'),
        (edit(DYR, "6.40", "6,40"), "line 2: GENCLS takes 2 numbers"),
        ("Machines\n" + DYR, "line 1: this record runs into a GENCLS"),
        (edit(DYR, "    3 'GENCLS' 1     3.01 0.0 /", ""), r"bus 3 \(.*nine.raw, line 21\)"),
    ],
    ids=range(6),
)
def test_bad_dyr_files(read, dyr, words):
    with pytest.raises(sosroa.InputError, match=words):
        read(dyr=dyr)
