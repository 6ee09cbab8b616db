"""Files of measured records, as recorders, simulators and spreadsheets save them."""

import numpy as np
import pytest

import sosroa
from sosroa.model.problem import DataLayout, request_of
from sosroa.records.reading import records_of

CLEAN = "time,x1,x2\n0,1.5,-0.25\n0.5,1.25,0.125\n1.25,0.75,0.001\n"


def read(tmp_path, text, encoding="utf-8", layout=None):
    (tmp_path / "d.csv").write_bytes(text.encode(encoding))
    return records_of(tmp_path / "d.csv", ("x1", "x2"), layout or DataLayout())


STAMPS = ("00:00:00.000", "00:00:00.500", "00:00:01.250")


def stamped(prefix, suffix=""):
    rows = zip(STAMPS, CLEAN.splitlines()[1:], strict=True)
    return "time,x1,x2\n" + "".join(
        f"{prefix}{t}{suffix},{row.partition(',')[2]}\n" for t, row in rows
    )


def timed(*times, name="time"):
    rows = zip(times, CLEAN.splitlines()[1:], strict=True)
    return f"{name},x1,x2\n" + "".join(f'"{t}",{row.partition(",")[2]}\n' for t, row in rows)


def spaced(header, gap, before=""):
    """With one more column at the end, which a shift would bring into view."""
    rows = [row.replace(",", f",{before}", 1) + ",315" for row in CLEAN.splitlines()[1:]]
    return "\n".join([header, *(row.replace(",", gap) for row in rows)])


FORMS = {
    "units between spaces": spaced("time (s)  x1 (pu)  x2 (pu)  load (MW)", "  "),
    "units between single spaces": spaced("time [s] x1 [pu] x2 [pu] load [MW]", " "),
    "a name of two words": spaced("time  bus voltage  x1  x2  load", " ", "1.01,"),
    "a cell of two words": spaced("time  bus name  x1  x2  load", "  ", "Bus 7,"),
    "a quoted name": spaced('time "bus voltage" x1 x2 load', " ", "1.01,"),
    "a commented header": spaced("% time x1 x2 load", " "),
    "a column of row numbers": "# time x1 x2\n1 0 1.5 -0.25\n2 0.5 1.25 0.125\n3 1.25 0.75 0.001",
    "a gap between spaces": spaced("time x1 x2 load", " ") + "\n2      0.5 315\n",
    "a cell left out": spaced("time,x1,x2,load", ",") + "\n2,0.5,315\n",
    "a row of units": CLEAN.replace("\n", "\ns,p.u.,1/s\n", 1),
    "groups above the names": "All,Gen 1,Gen 1\n"
    + CLEAN.replace("time,x1,x2", "Time in s,x1 in p.u.,x2 in p.u."),
    "comments and a total": CLEAN.replace("\n0.5", "\n# fault, cleared\n0.5") + "Total,3.5,0\n",
    "a Markdown table": "```\n|time|x1|x2|\n|--|--|--|\n|0|1.5|-.25|\n|.5|1.25|.125|\n"
    "|1.25|.75|1e-3|\n```",
    "a title with the names": "time x1 x2\n" + CLEAN,
    "an event written twice": CLEAN.replace("\n0.5", "\n0.5,9,9\n0.5"),
    "two files joined": CLEAN.replace("\n1.25", "\ntime,x1,x2\n1.25"),
    "before the trigger": timed("-00:00:00.5", "00:00:00", "00:00:00.75"),
    "no-break spaces": spaced("time\u00a0(s) x1 x2 load", " "),
    "padded with zero bytes": spaced("time,bus,x1,x2,load", ",", "North\0\0,") + "\n\0\0",
    "newest first": "time,x1,x2\n" + "\n".join(CLEAN.splitlines()[:0:-1]),
    "a ledger's signs": CLEAN.replace("-0.25", "(0.25)") + "2,#DIV/0!,1-\n",
    "Fortran's exponent": CLEAN.replace("0.001", "1.0D-03"),
    "a unit in each cell": timed("0.0 sec", "0.5 sec", "1.25 sec"),
    "milliseconds in the name": timed(0, 500, 1250, name="Time_ms"),
    "milliseconds in a row": timed(0, 500, 1250).replace("\n", "\n[ms],,\n", 1),
    "milliseconds since 1970": timed(*(1709294400000 + t for t in (0, 500, 1250)), name="time/ms"),
    "seconds since 1970": timed(1709294400, 1709294400.5, 1709294401.25),
    "minutes and seconds": timed("59:59.5", "00:00.0", "00:00.75"),
    "past midnight": timed("23:59:59.5", "00:00:00", "00:00:00,75"),
    "past noon": timed("11:59:59.5 AM", "12:00:00 PM", "12:00:00.75 p.m."),
    "a day over midnight": timed("1/2/24 23:59:59.5", "2/2/24 0:00", "2/2/24 0:00:00.75"),
    "summer time begins": timed(
        "2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:00:00.75Z"
    ),
    "a month's name": timed("29-Feb-2024 23:59:59.5", "Mar 1, 2024 0:00", "1 März 2024 0:00:00.75"),
    "a zone's name": stamped("2024-03-01 ", " UTC"),
    "numpy's timestamps": stamped("2024-03-01 "),
    "no punctuation": timed("20240301120000", "20240301120000.5", "20240301120001.25"),
    "timestamps between spaces": stamped("2024-03-01 ").replace(",", " "),
    "pandas' durations": stamped("0 days "),
}


@pytest.mark.parametrize("form", FORMS)
def test_what_recorders_write(form, tmp_path):
    test_files_as_people_save_them(FORMS[form], "utf-8", tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        'time,x1,x2\n0,"1,250.5",1\n1,"2,000",1\n2,0.5,1\n',
        "time;x1;x2\n0;1.250,5;1\n1;2.000;1\n2;0,5;1\n",
        "time;x1;x2\n0;1\u00a0250,5;1\n1;2'000;1\n2;0,5;1\n",
    ],
)
def test_thousands_that_leave_no_doubt(text, tmp_path):
    assert read(tmp_path, text)[0].states[0].tolist() == [1250.5, 2000, 0.5]


def test_a_group_tells_columns_of_one_name_apart(tmp_path):
    text = "All,Gen 1,Gen 2\n" + CLEAN.replace("x1,x2", "angle in rad,angle in rad")
    layout = DataLayout({"x1": "Gen 2 angle", "x2": "Gen 1 angle"})
    assert read(tmp_path, text, layout=layout)[0].states[:, 0].tolist() == [-0.25, 1.5]


def test_the_declared_unit_of_time(tmp_path):
    for unit, step in ("min", 60), ("s", 1):
        text, layout = timed("12:00", "12:01", "12:02"), DataLayout(units={"time": unit})
        assert read(tmp_path, text, layout=layout)[0].time[1] == step
    assert read(tmp_path, CLEAN)[0].is_unit_assumed
    assert not read(tmp_path, CLEAN, layout=layout)[0].is_unit_assumed
    with pytest.raises(sosroa.InputError, match='in "ms", not "s"'):
        read(tmp_path, timed(0, 1, 2, name="time (ms)"), layout=layout)


def test_one_letter_in_another_encoding(tmp_path):
    rows = [f"Café,{row}\n".encode() for row in CLEAN.splitlines()[1:]]
    rows[1] = rows[1].decode().encode("cp1252")
    (tmp_path / "d.csv").write_bytes(b"trajectory,time,x1,x2\n" + b"".join(rows))
    (record,) = records_of(tmp_path / "d.csv", ("x1", "x2"), DataLayout())
    assert len(record.time) == 3


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        (CLEAN.upper().replace(",", " , "), "utf-8"),
        (CLEAN.replace(",", "  "), "utf-8"),
        ("Synthetic: time, x1 and x2\n\n" + CLEAN.replace("\n", "\n,,\n\n"), "utf-8"),
        (CLEAN.replace("\n", ",note\n").replace("-", "−"), "utf-8"),
        (CLEAN + "2,,1\n3,NaN,1\n", "utf-8"),
        (stamped("2024-03-01T", "Z"), "utf-8"),
        (stamped("25.03.2024 "), "utf-8"),
        (stamped(""), "utf-8"),
    ],
)
def test_files_as_people_save_them(text, encoding, tmp_path):
    (record,) = read(tmp_path, text, encoding)
    assert record.time.tolist() == [0, 0.5, 1.25]
    assert record.states.tolist() == [[1.5, 1.25, 0.75], [-0.25, 0.125, 0.001]]


def test_names_units_and_offsets(tmp_path):
    layout = DataLayout(
        {"x1": "Angle", "x2": "f", "time": "t"}, {"x1": "deg", "x2": "Hz", "time": "ms"}, {"x2": 60}
    )
    (record,) = read(tmp_path, "f,t,angle\n60,0,180\n60.5,20,90\n59,40,0\n", layout=layout)
    assert record.time == pytest.approx([0, 0.02, 0.04])
    assert record.states / np.pi == pytest.approx(np.array([[1, 0.5, 0], [0, 1, -2]]))


def test_interleaved_records_keep_their_names_apart(tmp_path):
    text = "trajectory,time,x1,x2\n" + "".join(
        f"{'0' * (k % 2)}1,{k // 2},{k},0\n" for k in range(6)
    )
    assert [r.states[0].tolist() for r in read(tmp_path, text)] == [[0, 2, 4], [1, 3, 5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("x2", "x3"), 'line 1: no column is named "x2"'),
        ("title\n" + CLEAN.replace("0.125", "abc"), 'line 4: "abc" in column x2 is not a number'),
        (CLEAN + "0,1,1\n", "line 5: the time does not increase"),
        (CLEAN.replace("1.25,0.125", "1,25,0,125"), "line 3: more cells"),
        (CLEAN.replace("1.25,0.125", '"1,250",0.125'), "line 3.*thousands"),
        ("time\tx1\tx2\n0.5\t1,250\t1\n", "line 2.*thousands"),
        (CLEAN.replace("0.125", "0.\0\0\0"), "not a text file"),
        ("time,x1,x1,x2\n", "two columns"),
        ("time,x1,x2\n01/02/2024 12:00:00,1,1\n02/02/2024 12:00:00,1,1\n", "day or the month"),
        ("time,x1,x2\n", "no record"),
        ("time,x1,x2\n45352.5,1,1\n45352.50001,1,1\n", "day numbers"),
        ("", "no column"),
        (timed("1709294400000", "1709294400500", "1709294401250"), r"line 2.*\[data.units\]"),
        (timed("12:00", "12:01", "12:02"), r"minutes or in seconds.*\[data.units\]"),
        (timed("0 s", "500 ms", "1.25 s"), "line 3.*one unit"),
        (timed("0", "0", "0"), "line 3.*more digits"),
        (timed("01:59:59 CET", "03:00:00 CEST", "03:00:01 CEST"), "line 3.*time zone"),
        (timed("2024-02-28 12:00:00", "2024-02-30 12:00:01", ""), "line 3.*not a time"),
        (timed("13:00:00", "13:00:01", "00:00:00"), "line 4: the time does not increase"),
        (CLEAN.replace("time", "time [cycles]"), r'in "cycles".*\[data.units\]'),
        (CLEAN.replace("x2", "x2_s"), 'no column is named "x2"'),
        (CLEAN.replace("0.125", '"0.125'), "line 3: a quote is not closed"),
        ("time;x1;x2\n0,5;1.250;1\n", "line 2.*thousands"),
        ("time bus voltage x1 x2 load\n0 1 2 3 4\n", "line 2: fewer cells"),
        ("time,P, MW,x1,x2,load\n0,1,2,3,4\n", "line 2: fewer cells"),
        ("time\t\tx1\tx2\tload\n0\t1\t2\t9\n", "line 2: fewer cells"),
        ("time,x1,x2\n0,1k,2\n1,2k,2\n2,3k,2\n", "line 2.*not a number"),
        (timed("12:00:00", "abc", "12:00:02"), 'line 3: "abc"'),
        ("time x1 x2\nms\n0 1 2\n1 1 2\n2 1 2\n", "line 2: fewer cells"),
        ("time  x1  x2\n0  7  1  2\n", "line 2: more cells"),
    ],
)
def test_what_is_ambiguous_names_its_line(text, words, tmp_path):
    with pytest.raises(sosroa.InputError, match=words):
        read(tmp_path, text)


def layout_of(tmp_path, tables):
    text = f'[parameters]\nd = 50\n[dynamics]\nx1 = "-x1"\nx2 = "-x2"\n{tables}'
    (tmp_path / "p.toml").write_text(text, "utf-8")
    return request_of(tmp_path / "p.toml").data


def test_a_factor_in_place_of_a_unit(tmp_path):
    tables = '[data.units]\ntime = 0.02\nx1 = "2*pi*d"\nx2 = -4\n[data.offsets]\nx1 = 1'
    text = CLEAN.replace("time", "time [cycles]")
    (record,) = read(tmp_path, text, layout=layout_of(tmp_path, tables))
    assert record.time == pytest.approx([0, 0.01, 0.025])
    assert record.states[:, 0] == pytest.approx([50 * np.pi, 1])


def test_a_unit_is_not_taken_for_the_parameter_of_that_name(tmp_path):
    (record,) = read(tmp_path, CLEAN, layout=layout_of(tmp_path, '[data.units]\ntime = "d"'))
    assert record.time[1] == 43200


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("x1 = 0", "x1: the factor is 0"),
        ("time = -1", "time: the factor is -1"),
        ('x1 = "rpms"', 'did you mean "rpm"'),
        ('x1 = "x2"', "or the number to multiply by"),
        ("x1 = true", "not a finite number"),
    ],
)
def test_what_is_no_unit(entry, words, tmp_path):
    with pytest.raises(sosroa.InputError, match=words):
        read(tmp_path, CLEAN, layout=layout_of(tmp_path, f"[data.units]\n{entry}"))


def test_another_code_page_is_named_as_the_cause(tmp_path):
    with pytest.raises(sosroa.InputError, match="no column.*save it as UTF-8"):
        read(tmp_path, CLEAN.replace("x1", "угол"), "cp1251", DataLayout({"x1": "угол"}))
