"""Tables of machines and contingencies: each row is used, or refused by its place."""

import datetime

import numpy as np
import openpyxl
import pytest

from sosroa import InputError
from sosroa.grid.reading import BUNDLED
from sosroa.power import read_case, screen

MACHINES = [
    ["bus", "H", "xd_prime", "mbase"],
    [1, 9.551, 0.1505, 247.5],
    [2, 3.333, 0.23, 192],
    [3, 2.352, 0.2321, 128],
]
TEXT = "".join(",".join(map(str, row)) + "\n" for row in MACHINES)


@pytest.fixture(scope="module")
def case():
    return read_case("wscc9", damping=1)


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        if isinstance(content, str):
            (path := tmp_path / "table.csv").write_text(content, "utf-8")
        else:
            content.save(path := tmp_path / "table.xlsx")
        return path

    return saved


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def with_machines(path):
    return read_case(BUNDLED["wscc9"], machines=path, damping=1)


def is_like(first, second):
    pairs = ((getattr(c._swing, k) for c in (first, second)) for k in ("inertias", "angles"))
    return all(np.allclose(*pair, rtol=1e-3) for pair in pairs)


@pytest.mark.parametrize("name", ["Total refinery", "Total", "Sum", "# 2", "% x", "// y", "---"])
def test_no_name_hides_a_row(case, saved, name):
    found = case.contingencies(
        saved(f"name,fault_bus,from,to\n{name},7,5,7\nB,8,7,8\n{name},4,4,5")
    )
    assert [one.fault_bus for one in found] == [7, 8, 4]
    assert "the column name" in found.notes[0]


def test_what_is_no_data_is_noted(case, saved):
    text = "Units\n" + TEXT + "# a remark, with a comma\n# 4,1,0.1,100\n" + "Total,15.2,,567.5\n"
    read = with_machines(saved(text))
    assert is_like(read, case)
    assert [note.split(":")[0] + note[-8:] for note in read.notes] == [
        "Ignored, as it is commented out line 7.",
        "Ignored, as it is a total line 8.",
    ]


def test_notes_on_the_list_reach_the_screening(case, saved):
    path = saved("fault_bus,from,to,Rf\n7,2,7,0.1\n")
    for given in (path, case.contingencies(path)):
        assert any("the column Rf" in note for note in screen(case, given).notes)


def test_every_event_in_a_table(case, saved):
    path = saved(
        "Fault;From bus;To bus;ckt;trip;Fault impedance (pu);lose islands\n"
        "7;;;;;;\n7;5;7;1;8-9;0,004j;no\n5-7@0,3;;;;;0;\n7;;;;2 - 7 4-5:1 + 8-9;;yes\n"
    )
    assert case.contingencies(path, 0.1) == [
        case.contingency(7, None, 0.1),
        case.contingency(7, ["5-7", "8-9"], 0.004j),
        case.contingency("5-7@0.3"),
        case.contingency(7, ["2-7", "4-5", "8-9"], 0.1, True),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fault_bus,from,to\nBUS7,BUS5,BUS7\n8,7,8", 'line 2: "BUS7" in column fault_bus'),
        ("fault_bus,from,to\nNorth,East,West\n8,7,8", 'line 2: "North"'),
        ("fault_bus,from,to,ckt\n7,5,7,1\n8,7,8,2", "line 3: trip 7-8:2: no such circuit"),
        ("fault_bus,from,to,circuit\n7,5,7,#N/A", 'line 2: "#N/A" in column circuit'),
        ("fault_bus,from,to\n#REF!,5,7\n8,7,8", 'line 2: "#REF!"'),
        ("fault_bus,from,to\n7,5,7\n8,7,", "line 3: to is empty"),
        ("fault_bus,from,to\n7,5,7\n7,5,7\n8", "line 4: the row lacks a cell"),
        ("name,fault_bus,from,to\nA,7,5,7\nTotal,,7,8", "line 3: fault_bus is empty"),
        ("fault_bus,line\n7,5-7", 'no column is named "from"'),
        ("fault_bus,trip,fault_impedance (ohm)\n7,5-7,2", "is in ohm"),
        ("fault_bus,trip,lose_islands\n7,5-7,perhaps", "line 2: .*yes or no"),
    ],
)
def test_bad_contingencies(case, saved, text, words):
    with pytest.raises(InputError, match=words):
        case.contingencies(saved(text))


@pytest.mark.parametrize("name", ["MVA", "Sn (MVA)", "MVA base", "Rating [MVA]"])
def test_other_names_for_the_rating(case, saved, name):
    assert is_like(with_machines(saved(TEXT.replace("mbase", name))), case)


@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "#BEZUG!", "Err:502", "19Z", "tbd"])
def test_a_bad_cell_is_not_an_empty_one(saved, cell):
    with pytest.raises(InputError, match=f'line 3: "{cell}" in column mbase'):
        with_machines(saved(TEXT.replace("192", cell)))


def test_one_workbook_holds_both_tables(case, saved):
    faults = [["fault_bus", "from", "to", "circuit"], [7, 5, 7.0, 1], [None, 7, 8]]
    book = workbook(Units=[["Plant data"], [], *MACHINES], Faults=faults)
    book["Faults"].merge_cells("A2:A3")
    book["Units"]["C3"] = "xd_prime (%)"
    for row in (4, 5, 6):
        book["Units"].cell(row, 3).number_format = "0.00%"
    assert is_like(with_machines(saved(book)), case)
    assert case.contingencies(saved(book)) == [(7, (5, 7, "1")), (7, (7, 8, "1"))]


@pytest.mark.parametrize(
    ("value", "words"),
    [("#REF!", "error"), ("=96*2", "formula"), (datetime.date(2020, 5, 7), "date"), ("x", "not a")],
)
def test_a_bad_cell_of_a_workbook(saved, value, words):
    book = workbook(Units=MACHINES)
    book["Units"]["D3"] = value
    with pytest.raises(InputError, match=f'sheet "Units", cell D3: .*{words}'):
        with_machines(saved(book))


def test_unclear_and_broken_workbooks(saved):
    path = saved(workbook(Winter=MACHINES, Summer=MACHINES))
    with pytest.raises(InputError, match="sheets Winter, Summer each hold"):
        with_machines(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a workbook that can be read"):
        with_machines(path)
