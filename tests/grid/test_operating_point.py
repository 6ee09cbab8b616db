"""The stored solution, the power flow within limits, and the devices that become injections."""

import math
import re

import numpy as np
import pytest
from nine_bus_files import RAW, added, edit, generator, transformer

import sosroa
from sosroa.grid.io.raw import read_raw
from sosroa.grid.power_flow import solve

FLAT = re.sub(r"\d\.\d{6}, +-?\d\.\d{5}", "1,0", RAW)
SECOND, THIRD = "6.654,9999.0,-9999.0,1.02500,0", "-10.860,9999.0,-9999.0,1.02500,0"
BRIDGE = "{},2,{angle},{angle},0,{x},230,0.4,1"


def solved(text):
    network = read_raw(text, "nine.raw")
    point = solve(network)
    supply = -point.demand
    np.add.at(supply, [g.node for g in network.generators], point.outputs)
    flows = point.voltages * np.conj(network.admittance() @ point.voltages)
    assert flows == pytest.approx(supply, abs=1e-7)
    return point


def drawn(section, *lines):
    """The power in MW and Mvar that a device adds to each bus's load, in an unsolved file."""
    return 100 * (solved(added(section, *lines, raw=FLAT)).demand - solved(RAW).demand)


def test_a_stored_solution_is_kept_whatever_the_settings():
    point = solved(edit(RAW, SECOND, "6.654,99,-99,1.06,0", THIRD, "-10.86,9,-9,1.025,0"))
    assert point.is_stored
    assert abs(point.voltages[1]) == pytest.approx(1.025, abs=1e-6)
    assert "reactive limits, at bus 3" in point.notes[0]
    assert "setpoints, at bus 2" in point.notes[1]


def test_plants_across_a_tie_keep_their_stored_outputs():
    raw = added("BUS", "10,'TWIN',18,2,1,1,1,1.025,9.28001")
    raw = added("GENERATOR", generator(10, "1", 63, 46.654), raw=raw)
    raw = edit(added("BRANCH", "2,10,'1',0,0", raw=raw), "163.000,    6.654", "100,-40")
    point = solved(raw)
    assert point.is_stored
    assert point.outputs[[1, 3]] == pytest.approx([1 - 0.4j, 0.63 + 0.46654j], abs=1e-4)


@pytest.mark.parametrize("settings", ["0,6.654,-50,1.06,0", "0,50,6.654,0.98,0"])
def test_a_plant_stops_at_its_limit(settings):
    point = solved(edit(FLAT, SECOND, settings))
    assert point.voltages == pytest.approx(solved(RAW).voltages, abs=1e-5)
    assert "holds no solution" in point.notes[0] and "9.28 degrees, at bus 2" in point.notes[0]
    assert point.notes[1] == "At a reactive limit: the plants at bus 2."


def test_a_plant_leaves_a_limit_that_another_had_pushed_it_to():
    point = solved(edit(FLAT, SECOND, "0,6.654,-50,1.15,0", THIRD, "0,50,-15,1.025,0"))
    assert point.voltages == pytest.approx(solved(RAW).voltages, abs=1e-5)


def test_plants_share_a_remote_bus_until_one_is_at_its_limit():
    def point(limit):
        raw = edit(FLAT, SECOND, f"0,{limit},-99,1.05,8", THIRD, "0,99,-99,1.05,8")
        return solved(edit(raw, "0.1198,0.0,0.0,1.0,1,100.0", "0.1198,0,0,1,1,300"))

    free, limited = point(99), point(2)
    assert abs(free.voltages[7]) == abs(limited.voltages[7]) == pytest.approx(1.05)
    assert free.outputs[1].imag == pytest.approx(3 * free.outputs[2].imag)
    assert limited.outputs[1].imag == pytest.approx(0.02)


def test_units_of_one_plant_keep_within_their_own_limits():
    raw = added("GENERATOR", edit(generator(3, "2"), "999,-999", "1,-1"), raw=FLAT)
    outputs = solved(edit(raw, "-10.860", "0")).outputs
    assert outputs[2:].imag == pytest.approx([-0.0986, -0.01], abs=1e-4)


@pytest.mark.parametrize(("mode", "reactive"), [("3,-0.8", -0.15), ("2,0.8", 0.15), ("4,1", 0.02)])
def test_renewable_units_follow_their_power_factor(mode, reactive):
    unit = edit(generator(8, "1", 20, 2), "1.025", "1.2") + f",,,,,,,{mode}"
    raw = edit(added("GENERATOR", unit, raw=FLAT), "8       ', 230.0000,1", "8',230,2")
    assert solved(raw).outputs[3].imag == pytest.approx(reactive)


def test_a_large_phase_shift_from_a_flat_start():
    raw = re.sub(r"\d\.\d{6}, +-?\d\.\d{5}", "1,0", transformer(first="1,0,150"))
    assert np.angle(solved(raw).voltages[1], deg=True) == pytest.approx(159.28, abs=0.01)


def test_limits_that_leave_no_solution_are_named():
    with pytest.raises(sosroa.InputError, match=r"line \d+: .*plants at bus 2 are held to their"):
        solved(edit(FLAT, SECOND, "0,-300,-400,1.025,0"))


def test_buses_that_do_not_balance_are_named():
    point = solved(edit(RAW, "125.000,   50.000", "75,50", "100.000,   35.000", "100,55"))
    assert not point.is_stored
    assert "but at bus 5 (-50 MW, 0 Mvar), bus 8 (0 MW, 20 Mvar)," in point.notes[0]
    assert "not read" in point.notes[0]


@pytest.mark.parametrize(
    ("settings", "current"),
    [("1,10,52.5,100", 0.5), ("1,10,-50,100", 0.5), ("2,10,500,100", 0.5), ("0,10,50,100", 0)],
)
def test_a_dc_line(settings, current):
    ends = (BRIDGE.format(bus, angle=20, x=0) for bus in (4, 9))
    power = drawn("TWO-TERMINAL DC", f"'DC',{settings}", *ends)[[3, 8]]
    active = current * np.array([105, -100])
    assert power == pytest.approx(active + 1j * abs(active) * math.tan(math.radians(20)))


def test_commutation_draws_reactive_power():
    ends = (BRIDGE.format(bus, angle=15, x=10) for bus in (4, 9))
    power = drawn("TWO-TERMINAL DC", "'DC',2,0,500,100", *ends)[3]
    ideal = (100 + 3 / math.pi * 2 * 10 * 0.5) / math.cos(math.radians(15))
    assert power.real / abs(power) == pytest.approx(100 / ideal, rel=0.01)


def test_a_multi_terminal_dc_line():
    settings = {4: 100, 9: 55, 6: -25}  # bus 4 holds 100 kV, and 9 is 20 ohms from it
    ends = [BRIDGE.format(bus, angle=20, x=0) + f",1.5,0.5,0.01,{x}" for bus, x in settings.items()]
    rest = "1,4", "2,9", "3,6", "1,2,'1',1,20", "1,3,'1',1,0"
    power = drawn("MULTI-TERMINAL DC", "'M',3,3,2,1,4", *ends, *rest)
    assert power[[3, 8, 5]].real == pytest.approx([-25, 55, -25], abs=1e-4)


def test_a_vsc_line_has_losses_and_may_hold_a_voltage():
    lines = "'V',1,10", "5,1,1,100,1.02,500,0,0,0,0,1,99,-99", "8,2,2,46.5,0.8,0,2"
    point = solved(added("VSC DC LINE", *lines, raw=FLAT))
    assert abs(point.voltages[4]) == pytest.approx(1.02)
    assert point.demand[4].real == pytest.approx(1.25 + 0.505)
    assert point.demand[7] == pytest.approx(1 + 0.35j - 0.465 * (1 + 0.75j))


def test_facts_devices():
    assert drawn("FACTS DEVICE", "'S',5,0,1,0,0,1.2,10")[4] == pytest.approx(-12j)
    assert not drawn("FACTS DEVICE", "'S',5,0,0,0,0,1.2,10").any()
    assert drawn("FACTS DEVICE", "'U',4,8,1,30,5,1,0")[[3, 7]] == pytest.approx([30 + 5j, -30 - 5j])
    series = added("FACTS DEVICE", "'T',4,8,3,0,0,1,0,,,,,,,,,0,0.25")
    assert read_raw(series, "").admittance()[3, 7] == pytest.approx(4j)


@pytest.mark.parametrize("setting", ["2,{electrical}", "1,{mechanical}"])
def test_an_induction_machine_follows_its_circuit(setting):
    slip, rotor = 0.01, 0.012 / 0.01 + 0.1j
    current = 1 / (0.01 + 0.1j + 1 / (1 / 3j + 1 / rotor))
    power = 50 * current.conjugate()
    mechanical = (power.real - 50 * 0.01 * abs(current) ** 2) * (1 - slip)
    setting = setting.format(electrical=power.real, mechanical=mechanical)
    record = f"5,'M',1,1,0,1,1,1,1,2,50,0,{setting},1,1,1,1,1,0.01,0.1,3,0.012,0.1,0,0,0"
    assert drawn("INDUCTION MACHINE", record)[4] == pytest.approx(power, abs=1e-3)


def test_only_a_solved_case_tells_a_gne_devices_power():
    record = "'G','MODEL',1,5,11,1,0", "1,1,5", "0,0,0,0,0,0,0,0,0,0", "0", "0"
    point = solved(edit(added("GNE", *record), "125.000,   50.000", "100,60"))
    assert point.is_stored and "GNE device G at bus 5 (25 MW, -10 Mvar)" in point.notes[0]
    with pytest.raises(sosroa.InputError, match="line 54: only a solved case"):
        drawn("GNE", *record)
