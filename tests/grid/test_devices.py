"""Each device against its block diagram, and against what ANDES 2.0.0 simulates."""

import against_andes
import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from sosroa.grid.devices.blocks import BadRecord, Diagram
from sosroa.grid.devices.catalogue import CATALOGUE
from sosroa.grid.devices.connection import Port
from sosroa.grid.devices.device import FRAME, Terminal
from sosroa.grid.devices.inverters import following, forming
from sosroa.grid.devices.signals import Phasor, Substitution, symbol
from sosroa.power import read_case

# Machine 2's angle from machine 1's, in degrees, at 1, 2 and 3 s: ANDES, in against_andes.py.
ANDES = {
    "GENCLS": (8.37, 11.58, 15.32),
    "GENROU": (41.69, 39.48, 47.37),
    "SEXS": (46.52, 38.78, 43.34),
    "EXDC2": (31.67, 34.87, 44.45),
    "IEEEX1": (32.01, 35.08, 44.49),
    "ESDC1A, against ANDES's IEEEX1": (32.01, 35.08, 44.49),
    "ESDC2A, with TR = 0": (31.87, 35.29, 44.48),
    "IEEET1": (30.24, 35.21, 44.19),
    "EXST1": (35.06, 36.59, 43.3),
    "ESST1A": (40.56, 38.17, 42.87),
    "ESST1A, at its ceiling": (53.11, 42.65, 43.52),
    "ESST3A": (30.16, 34.65, 42.67),
    "ESST4B": (24.87, 33.55, 46.08),
    "TGOV1": (44.41, 41.74, 48.01),
    "IEEEG1": (46.58, 41.0, 45.24),
    "HYGOV, with r TR = 1": (53.64, 49.11, 52.68),
    "GAST": (34.16, 30.75, 42.2),
    "IEEEST": (36.6, 41.42, 51.64),
    "IEEEST, from power": (32.87, 39.32, 51.3),
    "IEEEST, cut out": (37.17, 41.25, 51.13),
    "ST2CUT": (36.97, 41.1, 49.5),
}
SPEED, POWER, VX, VY, FIELD = map(symbol, ("speed", "power", "vx", "vy", "field"))
REST = {SPEED: 0.0, POWER: 0.8, VX: 1.02, VY: 0.0, FIELD: 2.0, FRAME: 0.0}
BUS = Phasor(VX, VY)
UNIT = Terminal(SPEED, VX, BUS, Phasor(0.8, -0.2), POWER, FIELD, 250, 377, lambda _: BUS, 0.8)
TIMES = np.linspace(0, 3, 61)
s = np.poly1d([1, 0])


def drawn(record, target=None):
    model, *values = record.split()
    device, d = CATALOGUE[model], Diagram("X", REST, target or 0)
    output = device.draw(d, device.fields(list(map(float, values))), UNIT)
    d.settle(None if target is None else output)
    return d, output


def response(d, output, steps, times=TIMES):
    """The output's change, after the inputs take these steps."""
    fixed = Substitution({x: v + steps.get(x, 0) for x, v in REST.items()} | d.constants)
    rates, changed = [fixed(d.rates[x]) for x in d.starts], fixed(output)

    def at(x):
        return Substitution(dict(zip(d.starts, x.tolist(), strict=True)))

    start, span = np.array(list(d.starts.values())), (0, times[-1])
    accuracy = {"method": "LSODA", "t_eval": times, "rtol": 1e-8, "atol": 1e-11}
    path = solve_ivp(lambda _, x: list(map(at(x), rates)), span, start, **accuracy).y
    return np.array([at(x)(changed) for x in path.T]) - d.at_rest(output)


def step(numerator, denominator):
    return signal.step((np.poly1d(numerator).c, denominator.c), T=TIMES)[1]


def close(found, expected, share=1e-4):
    return abs(found - expected).max() < share * abs(expected).max()


@pytest.mark.parametrize("name", ANDES)
def test_a_fault_swings_as_in_andes(name, tmp_path):
    row, raw = against_andes.DEVICES[name], against_andes.RAW
    dyr = against_andes.written(tmp_path / "a.dyr", raw.with_name("wscc9_detailed.dyr"), *row[:2])
    swings = read_case(raw, dyr, model="detailed").swings((7, "5-7", 1e-4j), 0.06, 3)
    found = np.interp([1, 2, 3], swings.times, swings.angles["2"])
    assert found == pytest.approx(ANDES[name], abs=0.06)


def test_pss2a_follows_its_diagram_from_each_input():
    d, output = drawn(
        "PSS2A 1 0 3 0 3 2 4 5 0.03 6 7 2.5 0.35 0.9 0.4 0.11 12 0.2 0.04 0.3 0.05 9 -8"
    )
    ramp = (0.4 * s + 1) ** 2, (0.11 * s + 1) ** 6
    leads = 12 * (0.2 * s + 1) * (0.3 * s + 1), (0.04 * s + 1) * (0.05 * s + 1)
    lags = (4 * s + 1) * (5 * s + 1) * (0.03 * s + 1)
    expected = step(20 * s * s * ramp[0] * leads[0], lags * ramp[1] * leads[1])
    assert close(response(d, output, {SPEED: 0.01}), 0.01 * expected)
    lags = (6 * s + 1) * (7 * s + 1) * (2.5 * s + 1)
    both = ramp[0] * 0.9 - ramp[1]
    expected = step(0.35 * 42 * s * s * both * leads[0], lags * ramp[1] * leads[1])
    assert close(response(d, output, {POWER: 0.1}), 0.1 * expected)


def test_pss2a_keeps_within_its_limits():
    d, output = drawn("PSS2A 1 0 3 0 0 0 4 0 0 6 0 2.5 0.35 1 0 0 12 0.2 0.04 0 0 0.07 -0.06")
    assert response(d, output, {SPEED: 0.1}).max() == pytest.approx(0.07)
    assert response(d, output, {SPEED: -0.1}).min() == pytest.approx(-0.06)


def machine(record):
    """On an infinite bus, with its rotor held: the diagram, the stator and the field winding."""
    model, *values = record.split()
    device, d = CATALOGUE[model], Diagram("X", REST)
    port = Port(BUS, 1.02, 0.7 - 0.3j, 0, 0, 377)
    stator, field = device.draw(d, device.fields(list(map(float, values))), port)
    d.rate(stator.angle, 0)
    d.rate(field.flux, (d.at_rest(field.current) - field.current) / field.time)
    return d, stator, field


def test_gensal_has_the_operational_reactances_of_its_record():
    d, stator, _ = machine("GENSAL 5 0.05 0.09 3 0 1.1 0.7 0.3 0.22 0.12 0 0")
    axis = 0.01 * np.exp(1j * d.starts[stator.angle])
    # A step of Vd meets Xq(s) = (Xq + s T''q0 X'') / (1 + s T''q0).
    found = response(d, stator.current.real, {VX: axis.imag, VY: -axis.real})
    assert close(found, 0.01 * step(0.09 * s + 1, 0.22 * 0.09 * s + 0.7))
    # A step of Vq meets X'' at first, then about X'd, and Xd in the end.
    times = np.array([0, 0.25, 30])
    found = 0.01 / response(d, stator.current.imag, {VX: axis.real, VY: axis.imag}, times)
    transient = 1 / (1 / 1.1 + (1 / 0.3 - 1 / 1.1) * np.exp(-0.25 / (5 * 0.3 / 1.1)))
    assert found[[0, 2]] == pytest.approx([0.22, 1.1], 1e-5)
    assert found[1] == pytest.approx(transient, 0.03)


def test_gensal_saturates_with_its_transient_flux():
    plain, saturated = (
        machine(f"GENSAL 5 0.05 0.09 3 0 1.1 0.7 0.3 0.22 0.12 {e}") for e in ("0 0", "0.1 0.3")
    )
    d, _, field = saturated
    assert max(abs(d.at_rest(rate)) for rate in d.rates.values()) < 1e-12
    extra = d.at_rest(field.current) - plain[0].at_rest(plain[2].current)
    assert (
        extra == pytest.approx(d.saturation(1, 0.1, 1.2, 0.3)(d.starts[field.flux])) and extra > 0.1
    )


def test_a_turbines_rating_scales_its_droop_and_its_limits():
    d, output = drawn("TGOV1D 0.04 0.5 1.1 0.1 2 7 0.3 0.002 -0.003 200", 0.8)
    lagged = step(2 * s + 1, (0.5 * s + 1) * (7 * s + 1))
    expected = 200 / 250 * (-(0.005 - 0.002) / 0.04 * lagged - 0.3 * 0.005)
    assert close(response(d, output, {SPEED: 0.005}), expected)
    assert response(d, output, {SPEED: -0.0029})[-1] == pytest.approx(0.8 * 0.3 * 0.0029)
    opened = response(d, output, {SPEED: -0.05}, np.array([0, 200]))[-1]
    assert opened == pytest.approx(0.8 * (1.1 + 0.3 * 0.05) - 0.8)


def test_gast_is_held_by_its_exhaust_temperature():
    d, output = drawn("GASTD 0.05 0.4 0.1 3 0.9 2 1.5 0 0 0 0 0", 0.8)
    assert response(d, output, {SPEED: -0.05}, np.array([0, 99]))[-1] == pytest.approx(0.1)


def test_hygov_has_its_temporary_droop_and_first_moves_the_wrong_way():
    d, output = drawn("HYGOV 0.05 0.4 6 0.06 0.3 9 1.8 0 1.2 1.1 0.25 0.08", 0.8)
    q = 0.8 / 1.1 + 0.08
    lag = 0.4 * 6 * s * (0.06 * s + 1) + 0.05 * (6 * s + 1)
    gate = -(6 * s + 1), lag * (0.3 * s + 1)
    water = 1.1 * (1 - 1.2 * (q - 0.08) * s), 1.2 * q / 2 * s + 1
    expected = step(gate[0] * water[0], gate[1] * water[1]) - 0.25 * q
    assert close(response(d, output, {SPEED: 1e-5}), 1e-5 * expected, 2e-3)


@pytest.mark.parametrize(("model", "supply"), [("ESDC1A", 1), ("ESDC2A", 0.5), ("IEEEX1", 0.5)])
def test_a_dc_regulators_ceiling(model, supply):
    d, output = drawn(f"{model} 0.02 45 0.06 0 0 5 -4 1.05 0.4 0.07 0.9 0 0 0 0 0", 2)
    found = response(d, output, {VX: -0.52}, np.array([0, 20]))[-1]
    assert found + 2 == pytest.approx(5 * supply / 1.05)
    lowest = response(d, output, {VX: 0.5}, np.array([0, 20]))[-1] + 2
    assert lowest == pytest.approx(-4 * 1.52 / 1.05 if model == "IEEEX1" else 0, abs=1e-6)


def test_zero_for_ke_and_vrmax_means_derive_them():
    d, output = drawn("IEEET1 0 45 0.06 0 0 0 0.4 0.07 0.9 0 3.3 0.31 2.4 0.09", 2)
    assert d.starts[symbol("X_vr")] == pytest.approx(0, abs=1e-12)
    found = response(d, symbol("X_vr"), {VX: -0.5}, np.array([0, 1]))
    assert found[-1] == pytest.approx(3.3 * 0.31) and len(d.remarks) == 2


def test_exst1_has_a_ceiling_that_falls_with_the_voltage_and_the_field_current():
    d, output = drawn("EXST1 0.02 9 -8 1 9 200 0.03 3.1 -2.7 0.05 0 1", 2)
    found = response(d, output, {VX: -0.3, FIELD: 1})[-1]
    assert found + 2 == pytest.approx(3.1 * 0.72 - 0.05 * 3)


@pytest.mark.parametrize(
    "record",
    [
        "EXST1 0.02 0.1 -0.1 1.1 9 60 {} 90 -80 0 0.05 1.3",
        "ESST1A 1 1 0.02 9 -8 1.1 9 0.12 0.1 60 {} 2.9 -2.5 90 -80 0 0.05 1.3 0.5 1.9",
        "ESST3A 0.02 9 -9 7 1.1 6 50 0.03 9 -8 0.9 5.5 0.4 6.9 0.11 0.02 2.2 12 {} 0.95 0.05",
    ],
)
def test_a_loop_with_no_lag_is_the_limit_of_one_with_a_short_lag(record):
    exact, lagging = (response(*drawn(record.format(t), 2), {VX: -0.2}) for t in (0, 1e-5))
    assert close(exact[1:], lagging[1:], 2e-3)


def test_the_rectifiers_curve_is_the_standards():
    d, output = drawn("ESST4B 0 0 1 9 -8 0 1 0 7 -6 0 5 0 99 0.5 0 0", 2)
    source = next(x for x, name in d.labels.items() if name == "X_vb")
    curve = {-0.1: 1, 0.3: 1 - 0.577 * 0.3, 0.6: 0.39**0.5, 0.9: 0.1732, 1.2: 0}
    for load, share in curve.items():
        found = Substitution({VX: 0.8, FIELD: load * 4 / 0.5})(source)
        assert found == pytest.approx(4 * share, abs=1e-3)
    assert Substitution({VX: 0.0})(source) == 0


def test_a_pi_block_does_not_wind_up():
    d = Diagram("X", REST, 0.5)
    output = d.pi("pi", d.setpoint - VX, 2, 3, -1, 1)
    d.settle(output)
    assert response(d, symbol("X_pi"), {VX: -0.1})[-1] == pytest.approx(0.3)


def test_saturation_passes_through_both_points_in_either_order():
    d = Diagram("X", REST)
    curve = d.saturation(3.3, 0.31, 2.4, 0.09)
    assert curve == d.saturation(2.4, 0.09, 3.3, 0.31)
    assert [curve(2.4) / 2.4, curve(3.3) / 3.3, curve(1.0)] == pytest.approx([0.09, 0.31, 0])
    assert d.saturation(1, 0, 1.2, 0.3)(1.2) == pytest.approx(0.36)
    assert d.saturation(0, 0, 0, 0)(VX) == d.saturation(1, 0, 1.2, 0)(VX) == 0
    with pytest.raises(BadRecord, match="does not rise"):
        d.saturation(1, 0.3, 1.2, 0.1)


@pytest.mark.parametrize(
    ("code", "steps", "expected"),
    [
        (2, {VY: 1e-4}, lambda: 1e-4 / 1.02 / 377 * step(s, 0.02 * s + 1)),
        (4, {POWER: 0.1, SPEED: 1}, lambda: -0.1 + 0 * TIMES),
        (5, {VX: 0.1, SPEED: 1}, lambda: 0.1 + 0 * TIMES),
        (6, {VX: 0.01, SPEED: 1}, lambda: 0.01 * step(s, 0.02 * s + 1)),
    ],
)
def test_a_stabilisers_input_codes(code, steps, expected):
    d, output = drawn(f"ST2CUT {code} 0 1 0 1 1e-12 0 1 0 0 0 0 0 0 0 0 9 -9 0 0")
    assert close(response(d, output, steps), expected())


def test_st2cut_is_cut_out_by_the_voltages_change():
    d, output = drawn("ST2CUT 1 0 0 0 2 0 0.1 0 0 0 0 0 0 0 0 0 9 -9 0.1 -0.2")
    found = [response(d, output, {SPEED: 0.01, VX: v})[-1] for v in (-0.21, -0.19, 0.09, 0.11)]
    assert found == pytest.approx([0, 0.02, 0.02, 0])


def inverter(device, values):
    d = Diagram("X", REST)
    return d, device.draw(d, device.fields(values), Port(BUS, 1.02, 0.7 - 0.1j, 0, 0, 377))


def test_a_forming_inverter_droops():
    d, source = inverter(forming, [0.15, 0.04, 0.06, 0.05])
    assert max(abs(d.at_rest(rate)) for rate in d.rates.values()) < 1e-12
    # The frame is the stiff bus's, so this is a step of that bus's frequency.
    assert response(d, symbol("X_p"), {FRAME: -0.002})[-1] == pytest.approx(0.002 / 0.04)
    size, q = (response(d, x, {VX: -0.05})[-1] for x in (source.phasor.magnitude, symbol("X_q")))
    assert q > 0.1 and size == pytest.approx(-0.06 * q)


def test_a_following_inverter_locks_and_limits_its_current():
    d, source = inverter(following, [1.2, 20, 90, 2, 0.02])
    assert max(abs(d.at_rest(rate)) for rate in d.rates.values()) < 1e-12
    gains = 1.02 * (20 * s + 90)
    assert close(response(d, source.angle, {VY: 1.02e-4}), 1e-4 * step(gains, s * s + gains))
    assert response(d, symbol("X_ip"), {VX: -0.1})[-1] == pytest.approx(0.714 / 0.92 - 0.7)
    assert response(d, symbol("X_iq"), {VX: -0.1})[-1] == pytest.approx(0.2)
    found = response(d, source.phasor.magnitude, {VX: -0.8})
    assert found.max() + abs(0.7 - 0.1j) == pytest.approx(1.2)
