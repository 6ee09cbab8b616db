"""From a grid's files to its model. Each trap is set in a copy of the 9-bus case."""

import re

import numpy as np
import pytest
from nine_bus_files import (
    DYR,
    MATPOWER,
    RAW,
    TABLE,
    added,
    edit,
    generator,
    line,
    model,
    same,
    transformer,
)
from scipy.integrate import solve_ivp

import sosroa
from sosroa.grid import power_flow
from sosroa.grid.case import disturbance
from sosroa.grid.events import branch_of
from sosroa.grid.io.formats import read_network
from sosroa.grid.reduction import Islands
from sosroa.grid.swing import NoEquilibrium
from sosroa.model.numeric import vector_field
from sosroa.power import read_case


def returns(case, fault_bus, trip, time):
    """By scipy's integrator, on the equations as they are written."""
    tables = disturbance(case, case.contingency(fault_bus, trip)).tables()
    x, goal = (
        np.array([float(tables[point].get(state, 0)) for state in tables["dynamics"]])
        for point in ("fault.start", "equilibrium")
    )
    for table, span in (("fault.dynamics", time), ("dynamics", 12)):
        field = vector_field(sosroa.System(tables[table]))
        x = solve_ivp(lambda _, y, f=field: f(y), (0, span), x, "DOP853", rtol=1e-7).y[:, -1]
    return abs(x - goal).max() < 0.5


def test_the_textbook_values_of_the_nine_bus_system():
    case = read_case("wscc9", damping=1)
    d = disturbance(case, case.contingency(7, "5-7"))
    assert d.swing.voltages == pytest.approx([1.0566, 1.0502, 1.0170], abs=1e-4)
    assert np.degrees(d.swing.angles) == pytest.approx([0, 17.460, 10.904], abs=0.01)
    assert d.during[0] == pytest.approx([0.657 - 3.816j, 0, 0.070 + 0.631j], abs=2e-3)
    assert case._reducer.before.admittance[0, :2] == pytest.approx(
        [0.846 - 2.988j, 0.287 + 1.513j], abs=2e-3
    )


@pytest.mark.parametrize(
    ("name", "damping", "fault_bus", "trip", "first_failure"),
    [("wscc9", 1, 7, "5-7", 0.1973), ("ieee39", 1, 16, "16-17", 0.1802)],
)
def test_simulated_clearing_times(name, damping, fault_bus, trip, first_failure):
    case = read_case(name, damping=damping)
    assert returns(case, fault_bus, trip, first_failure - 0.0003)
    assert not returns(case, fault_bus, trip, first_failure + 0.0001)


def test_matpower_with_a_table_is_the_same_grid(read):
    """Its voltages are a flat start, and its taps of 0 mean 1."""
    case = read(MATPOWER, None, TABLE)
    assert same(case, read())
    assert "60 Hz is assumed" in " ".join(case.notes)


def test_stale_voltages_are_solved_afresh(read):
    case = read(edit(RAW, "0.995631,  -3.98881", "0.300000,  70.00000"))
    assert same(case, read())
    assert "by up to 0.6956 pu, at bus 5" in case.notes[1]


def test_zsorce_is_the_reactance_only_for_gencls(read):
    dyr = """1 'GENCLS' 1 23.64 0 / a comment, 9 'GENCLS'
        2,'GENROU','1 ',6,0.05,0.5,0.05,
          0.64E+01,0,0.9,0.86,1.198D-01,0.2,0.09,0.05,0,0/
        2 'SEXS' 1 0.1 10 200 0 0 3 /
        3 'gensal' 1 5.9 0.05 0.05 3.01 0 1.3 1.26 0.1813 0.1 0.07 0 0 /"""
    case = read(edit(RAW, "0.1198", "0.09", "0.1813", "0.1"), dyr)
    assert same(case, read())
    assert case.notes == ("Ignored in the DYR file: 1 SEXS.",)


def test_machine_data_is_on_mbase(read):
    plain = read(dyr=edit(DYR, "6.40 0.0", "6.40 8"), damping=None)
    raw = edit(RAW, "100.0,0.0,0.1198", "200.0,0.0,0.2396")
    assert same(read(raw, edit(DYR, "6.40 0.0", "3.2 4"), damping=None), plain)
    table = "bus,H,xd_prime,D,mbase\n2,1.6,0.4792,2,400\n"  # it overrides the DYR
    assert same(read(raw, DYR, table, damping=None), plain)
    assert same(read(raw, DYR, "bus,H,xd_prime,D\n2,3.2,0.2396,4\n", damping=None), plain)
    assert disturbance(plain, plain.contingency(7, "5-7")).swing.rates[1] == 8 / (2 * 6.4)


def test_the_frequency_comes_from_the_header(read):
    fifty = read(edit(RAW, "60.00", "50.00"))
    assert same(fifty, read(MATPOWER, None, TABLE, frequency=50))
    assert not same(fifty, read())


@pytest.mark.parametrize(
    "other",
    [
        {"codes": "2,1,1", "first": "18.9,0,10", "second": "230,0"},  # ratios in kV
        {"codes": "3,1,1", "first": "1.05,18,10"},  # in per unit of the winding's voltage
        {"codes": "1,2,1", "z": "0.012,0.125,200"},  # impedance on the transformer's base
        {"codes": "1,3,1", "z": f"2.4e6,{np.hypot(0.012, 0.125)},200"},  # as a loss in watts
        {"codes": "1,1,2", "core": "3e5,0.005"},  # core loss in watts, and exciting current
        {"first": "1.155,0,10", "second": "1.1,0", "z": f"{0.006 / 1.21},{0.0625 / 1.21},100"},
    ],
)
def test_transformer_codes(read, other):
    usual = {"core": "0.003,-0.004", "z": "0.006,0.0625,100", "first": "1.05,0,10"}
    assert same(read(transformer(**usual | other)), read(transformer(**usual)))


def test_taps_and_phase_shifts_mean_the_same_in_both_formats(read):
    case = read(transformer(first="1.05,0,10"))
    assert same(
        case, read(edit(MATPOWER, "0.0625 0 0 0 0 0 0", "0.0625 0 0 0 0 1.05 10"), None, TABLE)
    )
    # The first bus leads by the shift, and so does its machine.
    shifted, usual = (model(c)[4].real for c in (read(transformer(first="1,0,10")), read()))
    assert np.degrees(shifted - usual) == pytest.approx(10)


def test_parallel_transformers_keep_their_ids(read):
    record = re.search(r"2,7,0,(.*\n){4}", transformer())[0].strip()
    case = read(added("TRANSFORMER", *(edit(record, "'1'", name) for name in ("'2'", "'A'"))))
    assert [c.trip[2] for c in case.contingencies() if c.fault_bus == 2] == ["1", "2", "A"]


def test_a_three_winding_transformer_is_its_star(read):
    winding = "1,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0"
    head = "4,8,9,'T',1,1,1,0,0,2,' ',1,1,1", "0,0.3,100,0,0.5,100,0,0.4,100,1,0"
    case = read(added("TRANSFORMER", *head, winding, winding, winding))
    star = added("BUS", "10,'STAR',230,1,1,1,1,1,0")
    legs = line(4, 10, 1, 0.1), line(8, 10, 1, 0.2), line(9, 10, 1, 0.3)
    assert same(case, read(added("BRANCH", *legs, raw=star)))
    assert [c.fault_bus for c in case.contingencies() if c.trip[2] == "T"] == [4, 8, 9]


def test_zip_loads_follow_the_voltage(read, tmp_path):
    mixed = read(edit(RAW, "125.000,   50.000,0.0,0.0,0.0,0.0", "25,10,60,25,40,-15"))
    v = abs(power_flow.solve(read_network(tmp_path / "nine.raw")).voltages[4])
    p, q = 25 + 60 * v + 40 * v**2, 10 + 25 * v + 15 * v**2  # YQ is negative when inductive
    assert same(mixed, read(edit(RAW, "125.000,   50.000", f"{p},{q}")))


def test_shunts(read):
    fixed = read(added("FIXED SHUNT", "5,'1',1,0,30"))
    assert same(fixed, read(added("SWITCHED SHUNT", "5,1,0,1,1.1,0.9,0,100,' ',30,2,30")))
    assert same(fixed, read(edit(MATPOWER, "125 50 0 0", "125 50 0 30"), None, TABLE))
    assert not same(fixed, read())


def test_what_is_out_of_service_changes_nothing(read):
    raw = added("BUS", "10,'DEAD',230,4,1,1,1,1,0")
    for section, record in (
        ("LOAD", "7,'1',0,1,1,80,20,0,0,0,0,1,1,0"),
        ("LOAD", "10,'1',1,1,1,80,20,0,0,0,0,1,1,0"),
        ("FIXED SHUNT", "5,'1',0,0,30"),
        ("SWITCHED SHUNT", "5,1,0,0,1.1,0.9,0,100,' ',30,2,30"),
        ("GENERATOR", generator(2, "2", 50, status=0)),
        ("BRANCH", line(5, 7, "2", 0.1, status=0)),
    ):
        raw = added(section, record, raw=raw)
    case = read(raw, DYR + "2 'GENCLS' 2 5 0 /")
    assert same(case, read())
    assert len(case.contingencies()) == 18


@pytest.mark.parametrize("names", [("1", "2"), ("2", "1"), ("G", "1"), ("1", "3"), ("2", "G")])
def test_generators_on_one_bus_keep_their_outputs_and_their_data(read, names):
    units = generator(3, names[0], 60, 0, 100, 0.3), generator(3, names[1], 25, 0, 50, 0.2)
    raw = re.sub(r"(?m)^ +3,'1 ', +85.*", "\n".join(units), RAW)
    dyr = edit(
        DYR, "3 'GENCLS' 1     3.01", "3 'GENCLS' {1} 4 0 /\n3 'GENCLS' {0} 3".format(*names)
    )
    swing = read(raw, dyr)._swing
    assert swing.names[2:] == tuple(f"3_{name}" for name in names)
    assert swing.powers[2:] == pytest.approx([0.6, 0.25])
    assert swing.inertias[2:] * 60 * np.pi == pytest.approx([3, 2])
    q = -0.1086 * np.array([2, 1]) / 3  # shared by MBASE
    internal = 1.025 + 1j * np.array([0.3, 0.4]) * (swing.powers[2:] - 1j * q) / 1.025
    assert swing.voltages[2:] == pytest.approx(abs(internal), abs=1e-5)
    with pytest.raises(sosroa.InputError, match="line 4: bus 3 has the generators.*called id"):
        read(raw, None, TABLE)


@pytest.mark.parametrize("circuits", [("1", "2"), ("2", "1"), ("B", "1"), ("3", "2")])
def test_parallel_circuits_differ_by_their_id(read, circuits):
    weak, strong = circuits
    case = read(added("BRANCH", line(4, 8, weak, 0.9), line(8, -4, strong, 0.2)))
    for circuit, x in ((weak, 0.9), (strong, 0.2)):
        assert branch_of(case._network, (8, 4, circuit)).admittance[0, 1] == pytest.approx(1j / x)
    with pytest.raises(sosroa.InputError, match=f"trip 4-8: ambiguous.* {weak}, {strong};"):
        case.problem(4, (4, 8))
    assert case.contingency("4", f"8 - 4:{weak.lower()}") == (4, (8, 4, weak))


def test_a_generator_without_a_machine_is_a_negative_load_only_if_that_is_stated(read):
    raw = added("GENERATOR", edit(generator(8, "1", 40, 5), "999,-999", "5,5"))
    raw = edit(raw, "230.0000,1,1,1,1,1.015883", "230.0000,2,1,1,1,1.015883")
    with pytest.raises(sosroa.InputError, match="generator 1 at bus 8.*--missing-as-loads"):
        read(raw)
    netted = read(edit(RAW, "100.000,   35.000", "60,30"))
    for case in (read(raw, missing_as_loads=True), read(raw, DYR + "8 'REGCA1' 1 0 0.02 /")):
        assert same(case, netted)
        assert "negative load" in case.notes[-1]


def test_sections_are_known_by_their_place(read):
    assert same(read(re.sub(r"(?m)^0 /.*", "0", RAW)), read())


def test_the_equilibrium_after_the_trip_turns(read):
    case = read(dyr=edit(DYR, "23.64 0.0", "23.64 50", "6.40 0.0", "6.4 9"), damping=None)
    tables = disturbance(case, case.contingency(7, "5-7")).tables()
    point = tables["equilibrium"]
    assert point["w1"] == point["w2"] == point["w3"] and float(point["w1"]) > 0.5
    system = sosroa.System(tables["dynamics"])
    assert (
        abs(vector_field(system)(np.array([float(point[x]) for x in system.states]))).max() < 1e-4
    )
    assert "D is 0 at buses 3" in case.notes[0]


def test_an_infinite_bus_is_the_limit_of_a_heavy_machine(read):
    fixed = read(dyr=edit(DYR, "23.64", "0"))
    heavy = read(table="bus,H,xd_prime\n1,1e9,0.0608\n")
    assert same(fixed, read(table="bus,H,xd_prime\n1,inf,0.0608\n"))
    x = np.array([0.5, 1, -0.2, 2])
    first, second = (vector_field(case.problem(7, "5-7").system)(x) for case in (fixed, heavy))
    assert first == pytest.approx(second, abs=1e-4)


def test_trips_that_island_or_leave_no_equilibrium(read):
    case, islands = read_case("ieee39", damping=1), set()
    for contingency in case.contingencies():
        try:
            disturbance(case, contingency)
        except Islands:
            islands.add(contingency.trip[:2])
    assert len(case.contingencies()) == 92
    assert {frozenset(trip) for trip in islands} == {
        frozenset(trip)
        for trip in zip(
            (16, 19, 2, 6, 10, 19, 20, 22, 23, 25, 29), (19, 20, *range(30, 39)), strict=True
        )
    }
    with pytest.raises(NoEquilibrium):
        read(edit(RAW, "0.03900,0.17000", "0.03900,3")).problem(7, "5-7")


def test_a_saved_problem_is_the_same_problem(read, tmp_path):
    case = read()
    case.save_problem(tmp_path / "fault.toml", 7, "5-7")
    saved, made = sosroa.load_problem(tmp_path / "fault.toml"), case.problem(7, (5, 7, "1"))
    assert repr(saved) == repr(made)
    assert repr(saved._request.fault) == repr(made._request.fault)


@pytest.mark.parametrize(
    "table",
    [
        "Machines\n\nBUS;h;XD_PRIME;note\n1,0;23,64;0,0608;a\n;;;\n2;6,4;0,1198;\n3;3,01;0,1813;\n",
        "id\tbus\txd_prime\tH\n1.0\t3\t0.1813\t3.01\n'1'\t2\t0.1198\t6.4\n\t1\t6.08E-2\t23.64",
        "bus,H (s),xd_prime [%]\n1,23.64,6.08\n2,6.4,11.98\n3,3.01,18.13\n",
        TABLE.replace("bus,H,xd_prime", "Bus,H,Xd Prime\n-,-,-"),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_tables_as_spreadsheets_save_them(read, table):
    assert same(read(RAW, None, table), read())


def test_a_list_of_contingencies(read, tmp_path):
    case, path = read(), tmp_path / "list.csv"
    path.write_text("fault_bus,from,to,circuit\n7,7,5,\n8,8,9,1.0\n")
    assert case.contingencies(path) == [(7, (7, 5, "1")), (8, (8, 9, "1"))]
    path.write_text("fault_bus,from,to\n7,7,5\n\n8,8,4\n")
    with pytest.raises(sosroa.InputError, match="list.csv, line 4: trip 8-4.*lead to 7, 9"):
        case.contingencies(path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"damping": None}, "nine.dyr: no machine has damping.*--damping"),
        ({"damping": 0}, "--damping: 0 is not a positive number"),
        ({"dyr": None}, "--dyr.*--machines"),
        (
            {"dyr": edit(DYR, "3 'GENCLS'", "3 'GENXYZ'")},
            "no machine data for generator 1 at bus 3",
        ),
        ({"dyr": edit(DYR, "6.40 0.0", "6.40")}, "line 2: GENCLS takes 2 numbers"),
        ({"dyr": "1 'SEXS' 1 0.1 10\n" + DYR}, "line 1: this record runs into a GENCLS"),
        ({"dyr": DYR.rstrip("/\n")}, "line 3: the last record has no end"),
        ({"dyr": DYR + DYR}, "line 4: generator 1 at bus 1 is given twice"),
        ({"dyr": edit(DYR, "6.40", "-6.4")}, "line 2: H is not positive"),
        ({"table": TABLE + "5,3,0.2\n"}, "line 5: .* no generator 1 at bus 5.*buses 1, 2, 3"),
        ({"table": edit(TABLE, "0.1198", "0")}, "line 3: X'd .* is not positive"),
        ({"table": edit(TABLE, "6.4", "")}, "line 3: H is empty"),
        ({"table": edit(TABLE, "xd_prime", "xd")}, 'no column is named "xd_prime"'),
        ({"table": edit(TABLE, "xd_prime", "xd_prime (ohm)")}, "is in ohm; give it in pu"),
        ({"grid": MATPOWER}, "GENCLS takes X'd from a RAW file"),
        ({"grid": MATPOWER + "mpc = scale_load(2, mpc);"}, "line 31: .*scale_load .* not run"),
        ({"grid": edit(RAW, "125.000", "2500.00")}, r"power flow does not converge.* bus \d"),
        ({"grid": RAW[: RAW.index("    6,    9")]}, "ends in its branch data"),
        ({"grid": edit(RAW, " 33,", " 23,")}, "line 1: .*revision"),
        ({"grid": edit(RAW, "16.5000,3", "16.5000,2")}, "slack|reference"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(read, arguments, words):
    with pytest.raises(sosroa.InputError, match=words):
        read(**arguments)


@pytest.mark.parametrize(
    ("fault_bus", "trip", "words"),
    [
        (70, "5-7", "fault: .* no bus 70.*from 1 to 9"),
        (7, (5, 70), "trip: .* no bus 70"),
        (7, "5-7:2", "no such circuit"),
        (7, "7-7", "no branch in service"),
        (7, "57", "FROM-TO"),
        (7, "2-7", "cuts off bus 2"),
    ],
)
def test_bad_contingencies(fault_bus, trip, words):
    with pytest.raises(sosroa.InputError, match=words):
        read_case("wscc9", damping=1).problem(fault_bus, trip)


def test_a_pandapower_network_is_the_same_grid(read, tmp_path):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(f_hz=60, sn_mva=100)
    pp.create_buses(net, 10, 230, index=range(1, 11))
    pp.create_ext_grid(net, 1, 1.04)
    pp.create_gens(net, [2, 3], [163, 85], 1.025)
    pp.create_loads(net, [5, 6, 10], [125, 90, 120], [50, 30, 35])
    pp.create_sgen(net, 10, 20)
    pp.create_switch(net, 8, 10, "b")
    for row in MATPOWER.split("mpc.branch = [\n")[1].splitlines()[:-1]:
        first, second, r, x, b = map(float, row.split()[:5])
        n = 2 if first == 8 else 1
        ohms = 230**2 / 100 * n
        nanofarads = 1e9 * b / ohms / (120 * np.pi)
        ends = int(first), int(second)
        pp.create_line_from_parameters(net, *ends, 1, r * ohms, x * ohms, nanofarads, 1, parallel=n)
    (tmp_path / "table.csv").write_text(TABLE)
    case = read_case(net, machines=tmp_path / "table.csv", damping=1)
    assert same(case, read())
    assert [c.trip for c in case.contingencies() if c.fault_bus == 9][1:3] == [
        (8, 9, "1"),
        (8, 9, "2"),
    ]
    assert net.res_bus.empty  # the user's network is left as it was


def test_a_pandapower_network_keeps_its_limits_its_results_and_its_dc_lines(read, tmp_path):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(f_hz=60, sn_mva=100)
    pp.create_buses(net, 3, 230, index=range(1, 4))
    pp.create_ext_grid(net, 1, 1)
    pp.create_gen(net, 2, 50, 1.05, min_q_mvar=-10, max_q_mvar=10)
    for ends in ((2, 1), (2, 3)):
        pp.create_line_from_parameters(net, *ends, 1, 0, 52.9, 0, 1)
    pp.create_dcline(net, 1, 3, 20, 0, 0, 1, 1, 100, 0, 0, 0, 0)
    (tmp_path / "table.csv").write_text("bus,H,xd_prime\n1,9,0.1\n2,4,0.2\n")
    case = read_case(net, machines=tmp_path / "table.csv", damping=1)
    assert case._point.outputs[1] == pytest.approx(0.5 + 0.1j)
    assert case._point.demand == pytest.approx([0.2, 0, -0.2], abs=1e-6)
    assert case._network.branches[0].line == pytest.approx((0.1j, 0))
    pp.runpp(net, numba=False)
    case = read_case(net, machines=tmp_path / "table.csv", damping=1)
    assert abs(case._point.voltages[1]) == pytest.approx(1.05)
