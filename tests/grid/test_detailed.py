"""The detailed model of whole grids: its records, simulation, equations and verdicts."""

import csv
import json
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from flint import arb

import sosroa
from sosroa.cli import main
from sosroa.errors import InputError, NotProved
from sosroa.grid.detailed.compiled import Compiled
from sosroa.grid.detailed.grid import Grid
from sosroa.grid.detailed.stepping import OnNumpy, on_arrays
from sosroa.grid.reading import BUNDLED
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.expr.enclosure import enclose_all
from sosroa.model.problem import request_of
from sosroa.power import device, read_case, screen
from sosroa.runtime.clock import Clock

RAW = BUNDLED["wscc9"]
DYR = RAW.with_name("wscc9_detailed.dyr").read_text()
CLASSICAL = RAW.with_suffix(".dyr").read_text()
ROOMY = DYR.replace("0.5 0.85 0", "0.5 2 0").replace("0.5 1 0", "0.5 2 0")  # to make up for a unit
FAULT = 7, "5-7"
STATIC = "2 'EXST1' 1 0.02 9 -8 1.1 9 60 0.03 6 -5 0.05 0.01 1.3 /\n"
STABILISER = "2 'IEEEST' 1 {} 0 0 0 0 0 0 0.3 0.04 0.25 0.05 8 9 12 0.06 -0.05 {} /\n"


def without(*starts, text=DYR):
    """Without the records that begin so, or are of such a model."""
    lines = text.splitlines(True)
    return "".join(x for x in lines if not (x.startswith(starts) or x.split("'")[1] in starts))


@pytest.fixture
def read(tmp_path):
    def read(dyr=DYR, raw=None, model="detailed", **options):
        (tmp_path / "grid.dyr").write_text(dyr)
        (tmp_path / "grid.raw").write_text(raw or RAW.read_text())
        return read_case(tmp_path / "grid.raw", tmp_path / "grid.dyr", model=model, **options)

    return read


def simulated(case, contingency=FAULT, **options):
    return screen(case, [contingency], simulate_only=True, **options)[0]


def study_of(case, *contingency):
    return case._detailed.study(case.contingency(*contingency))


def has_note(notes, pattern):
    return any(re.search(pattern, note) for note in notes)


@pytest.mark.parametrize(
    ("name", "states", "fault", "reference"),
    [
        ("wscc9_detailed", 35, FAULT, 0.0955),
        ("wscc9_detailed", 35, (9, "6-9"), 0.149),
        ("ieee39_detailed", 119, (16, "16-17"), 0.13),
        ("ieee39_detailed", 119, (21, "21-22"), 0.1535),
    ],
)
def test_first_failures_meet_the_references(name, states, fault, reference):
    case = read_case(name)
    row = simulated(case, fault, breaker=0.14)
    assert f"{states} states" in str(case) and (row.model, row.status) == ("detailed", "simulated")
    assert row.simulated_clearing_time == pytest.approx(reference, abs=5e-4)
    assert row.verdict == ("insecure" if reference < 0.14 else "undecided")


def test_classical_machines_fail_as_in_the_classical_model(read):
    infinite = re.sub(r"(1 'GENCLS' 1) +\S+", r"\1 0", CLASSICAL, count=1)
    for dyr in (CLASSICAL, infinite):
        rows = [simulated(read(dyr, model=model, damping=1)) for model in ("classical", "detailed")]
        assert rows[1].simulated_clearing_time == pytest.approx(
            rows[0].simulated_clearing_time, abs=3e-4
        )
        assert "detailed_clearing_time" not in rows[0].facts
    assert infinite != CLASSICAL


def test_the_bases_and_a_step_up_transformer_change_nothing_physical(read):
    """Machine 2 on 250 MVA with a turbine of 160, and with its transformer in its own record."""
    expected = read().swings(FAULT, 0.08, 2).angles["2"]
    raw = RAW.read_text().replace("0,100.0,0.0,0.1198", "0,250.0,0.0,0.1198")
    reactances = 2.5 * np.array([0.8958, 0.8645, 0.1198, 0.1969, 0.08985, 0.0599])
    dyr = without("2 'GENROU'", "2 'TGOV1'")
    dyr += f"2 'GENROU' 1 6 0.03 0.535 0.05 2.56 0 {' '.join(map(str, reactances))} 0.05 0.3 /\n"
    dyr += "2 'TGOV1D' 1 0.08 0.5 1.1875 0 2.1 7 0 0 0 160 /\n"
    assert read(dyr, raw).swings(FAULT, 0.08, 2).angles["2"] == pytest.approx(expected, abs=1e-7)

    raw = raw.replace("0,250.0,0.0,0.1198,0.0,0.0,1.0", "0,250.0,0.01,0.1198,0.005,0.1,1.04")
    grid = read(dyr, raw)._detailed
    assert abs(grid.model.field(grid._before, grid.model.start)[0]).max() < 1e-9
    assert abs(read(dyr, raw).swings(FAULT, 0.08, 2).angles["2"] - expected).max() > 1


@pytest.mark.parametrize(
    ("dyr", "contingency"),
    [
        (without("2 'EXDC2'") + STATIC + STABILISER.format("2 5", "1.2 0.8"), (8, "8-9")),
        (without("2 'EXDC2'") + STATIC, (2, None)),
        (ROOMY, (8, "3-9", 0.01j, True)),
        (without("TGOV1", "EXDC2"), (9, "8-9")),
        (None, (3, None)),
    ],
    ids=["cut-out", "earthed terminal", "lost unit", "no common speed", "inverters"],
)
def test_the_file_the_compiled_code_and_numpy_have_the_same_rates(read, tmp_path, dyr, contingency):
    case = read(dyr) if dyr else read_case("wscc9_inverters")
    case.save_problem(tmp_path / "p.toml", *contingency)
    request, study = request_of(tmp_path / "p.toml"), study_of(case, *contingency)
    model, study = study.model, pickle.loads(pickle.dumps(study))
    assert request.system.states == tuple(x.name for x in model.states)
    assert request.system.dynamics == case.problem(*contingency).system.dynamics
    x = model.start + 0.004 * np.cos(np.arange(study.size))
    stages = (
        (request.system, study.after, study.live),
        (request.fault.system, study.during, study.live | True),
    )
    for system, network, live in stages:
        rates = model.field(network, x)[0]
        assert written_rates(system, x)[live] == pytest.approx(rates[live], abs=1e-4)
        steps = (
            kind(study.model)(network, live, x[:, None], 1e-3, 5) for kind in (Compiled, OnNumpy)
        )
        assert next(steps) == pytest.approx(next(steps), abs=1e-10)
    assert abs(written_rates(request.system, np.array(request.guess, float))).max() < 1e-4


def written_rates(system, x):
    values = dict(zip(system.symbols, (arb(float(value)) for value in x), strict=True))
    with precision():
        return np.array([float(arb(ball).mid()) for ball in enclose_all(system.field, values)])


def test_an_earthed_terminal_has_no_root_that_reaches_zero(read):
    tables = study_of(read(), 2, None).tables
    assert tables["fault.dynamics"]["EXDC2_2_vm"] == "-EXDC2_2_vm/0.02"
    assert "GENROU_2_Vt_fault" not in tables["definitions"]


def test_a_cut_out_is_a_guard_on_the_side_that_each_stage_starts_on(read):
    case = read(without("2 'EXDC2'") + STATIC + STABILISER.format("1 0", "0 0.8"))
    request = request_of(case.problem(*FAULT))
    assert "GENROU_2_Vt - 0.8" in [guard.text for guard in request.system.guards]
    assert any(
        "0.8" in guard.text and "_fault" in guard.text for guard in request.fault.system.guards
    )


def test_a_unit_hidden_by_the_fault_and_then_lost_is_left_out(read):
    assert "cannot hold the frequency" in simulated(read(), (9, "3-9", 0, True)).message
    case = read(ROOMY)
    assert not any("_3_" in x for x in case.problem(9, "3-9", 0, True).system.states)
    assert simulated(case, (4, "1-4", 0, True)).status == "simulated"  # the reference is lost


def test_the_default_model(read):
    assert read(model=None).model == "detailed"
    assert read(model=None, damping=1).model == "classical"
    assert read(DYR.replace("23.64 0", "23.64 5"), model=None).model == "classical"
    assert read_case("ieee39_detailed").model == "detailed"
    assert read_case("wscc9", damping=1).model == "classical"
    with pytest.raises(InputError, match="with --damping"):
        read(without("TGOV1", "EXDC2"), model=None)
    with pytest.raises(InputError, match="give --model detailed$"):
        read(model="classical")
    with pytest.raises(InputError, match="classical or detailed"):
        read(model="full")


def test_damping_does_not_reach_machines_with_windings(read):
    case = read(damping=5)
    assert simulated(case).simulated_clearing_time == pytest.approx(0.0955, abs=5e-4)
    assert has_note(case.notes, "for classical machines only")


def test_a_classical_proof_is_not_secure_where_the_files_models_fail(read, tmp_path):
    case = read(model=None, damping=1)
    with ThreadPoolExecutor(1) as pool:
        screening = screen(case, [FAULT, (9, "6-9"), (7, "2-7")], pool, breaker=0.1, longest=0.11)
    first, second, third = screening
    assert first.clearing_time == second.clearing_time == 0.11
    assert first.facts["detailed_clearing_time"] == pytest.approx(0.0955, abs=5e-4)
    assert second.facts["detailed_clearing_time"] is None
    assert [row.verdict for row in screening] == ["insecure", "secure", "undecided"]
    assert "detailed (s)" in str(screening) and first.facts["model"] == "classical"
    screening.to_csv(tmp_path / "t.csv")
    with open(tmp_path / "t.csv") as file:
        assert next(csv.DictReader(file))["detailed_clearing_time"].startswith("0.095")
    assert (
        "first failure with the files' own models"
        in screening.plot().get_legend_handles_labels()[1]
    )


@pytest.mark.parametrize("error", [MemoryError, KeyboardInterrupt])
def test_no_row_is_secure_unless_the_files_models_were_simulated(read, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(Grid, "study", fail)
    (row,) = screen(read(model=None, damping=1), [FAULT], breaker=0.01, longest=0.02)
    assert row.verdict == "undecided"
    assert row.status == ("proved" if error is MemoryError else "not_proved")


def fast_exciters(gain):
    return without("EXDC2") + "".join(f"{k} 'SEXS' 1 1 1 {gain} 0.05 -9 9 /\n" for k in (1, 2, 3))


def test_a_grid_that_is_unstable_at_rest_is_insecure_at_any_time(read):
    dyr = fast_exciters(50) + STABILISER.format("1 0", "0 0").replace(" 12 ", " -12 ")
    case = read(dyr)
    row, growing = simulated(case, breaker=1e-4), case._detailed.eigenvalues
    mode = growing[growing.real.argmax()]
    assert (row.status, row.verdict, row.simulated_clearing_time) == (
        "no_equilibrium",
        "insecure",
        0,
    )
    assert f"before the fault: a mode of {abs(mode.imag) / 2 / np.pi:.3g} Hz" in row.message
    assert f"{-100 * mode.real / abs(mode):.3g}%" in row.message and "at bus 2 (" in row.message
    assert has_note(case.notes, "Unstable at rest")
    row = simulated(read(dyr, model=None, damping=1), breaker=1e-4)
    assert (row.detailed_clearing_time, row.verdict) == (0, "insecure")


def test_a_trip_may_leave_the_grid_unstable_at_rest(read):
    case = read(fast_exciters(50))
    assert "unstable at rest after the trip: a mode of" in simulated(case).message
    assert simulated(case, (7, None)).simulated_clearing_time > 0.1


UNKNOWN = without("2 'EXDC2'") + "2 'ESAC8B' 1 1 2 3 /\n Line 'Toggle' Line_8 2.0 /\n"


def test_an_unknown_control_is_refused_or_held(read):
    with pytest.raises(InputError, match=r"ESAC8B at bus 2 \(line 9\); with --hold-unknown"):
        read(UNKNOWN)
    held, expected = read(UNKNOWN, hold_unknown=True), simulated(read(without("2 'EXDC2'")))
    assert simulated(held).simulated_clearing_time == expected.simulated_clearing_time
    assert has_note(held.notes, "steady output.*ESAC8B") and has_note(
        held.notes, "no device: line 10"
    )
    beside = screen(read(UNKNOWN, model=None, damping=1), [FAULT], simulate_only=True)
    assert beside[0].detailed_clearing_time == expected.simulated_clearing_time
    assert has_note(beside.notes, r"steady output.*ESAC8B at bus 2 \(line 9\)")


def test_an_unknown_machine_is_classical(read):
    case = read(DYR.replace("2 'GENROU'", "2 'GENROE'"), hold_unknown=True)
    assert has_note(case.notes, "classical: GENROE at bus 2") and has_note(
        case.notes, "no field winding"
    )
    assert "GENCLS_2_speed" in case.swings(FAULT, 0, 0).states


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "0.1198 0.1969 0.08985",
            "0.1198 0.1969 0.15",
            "line 4: GENROU .* X''d, 0.15, is above X'd",
        ),
        ("0.8645 0.1198 0.1969", "0.1 0.1198 0.1969", "line 4: .* X'q, 0.1969, is above Xq"),
        ("2 'GENROU' 1 6 0.03", "2 'GENROU' 1 6 0", "line 4: .* TD2 is 0"),
        ("0.5 1.9 0 2.1 7 0", "0.5 0 1.9 2.1 7 0", "line 6: TGOV1 .* reversed"),
        ("0.5 1.9 0 2.1 7 0", "0.5 1.9 0 2.1 0 0", "line 6: .* lead with no lag"),
        ("0.5 1.9 0 2.1 7 0", "0.5 1.9 0 2.1 7", "line 6: TGOV1 takes 7 numbers"),
        ("2 'TGOV1' 1 0.05", "2 'TGOV1' 1 1e-320", "line 6: TGOV1"),
        ("2 'TGOV1' 1", "2 'TGOV1' 7", "line 6: TGOV1 names no generator"),
        ("2 'TGOV1' 1", "1 'TGOV1' 1", "line 6: TGOV1 is a second governor"),
        (
            "3 'GENROU'",
            STABILISER.format("9 0", "0 0") + "3 'GENROU'",
            "line 7: .* input code is 9",
        ),
        ("3 'GENROU'", STABILISER.format("5 77", "0 0") + "3 'GENROU'", "line 7: .* remote bus 77"),
    ],
)
def test_a_record_that_cannot_be_right_is_named_by_its_line(read, old, new, message):
    assert old in DYR
    with pytest.raises(InputError, match=message):
        read(DYR.replace(old, new), hold_unknown=True)
    # The classical model read such files before, and still does.
    assert has_note(read(DYR.replace(old, new), model=None, damping=1)._detailed.notes, message)


def test_equal_reactances_are_allowed(read):
    case = read(DYR.replace("0.1198 0.1969 0.08985 0.0599", "0.1198 0.1198 0.1198 0.1198"))
    assert "33 states" in str(case) and simulated(case).simulated_clearing_time > 0


def test_a_limit_that_the_start_lies_beyond_is_moved_there_and_named(read):
    case = read(ROOMY.replace("0.5 1.9 0", "0.5 1.5 0"))
    assert has_note(case.notes, r"TGOV1 at bus 2 \(line 6\): valve starts at 1.63, .* limit of 1.5")
    valve = case.swings((8, "3-9", 0, True), 0.02, 5).states["TGOV1_2_valve"]
    assert valve[0] == valve.max() == pytest.approx(valve[-1]) == pytest.approx(1.63)
    assert has_note(read(DYR.replace("0.5 1.9 0", "0.5 1.63 0")).notes, "starts on its upper limit")


def test_a_frequency_that_nothing_holds_is_removed_or_named(read):
    case = read(without("TGOV1", "EXDC2"))
    assert "GENROU_1_speed" not in case.problem(9, "8-9").system.states
    drifting = read(without("TGOV1"))  # EXDC2 feels the speed
    assert simulated(drifting).simulated_clearing_time == pytest.approx(0.09, abs=0.01)
    with pytest.raises(NotProved, match="no governor"):
        drifting.problem(*FAULT)


def test_integrators_that_nothing_holds_are_named(read):
    hydro = "{} 'HYGOV' 1 0 2 9 0.05 0.3 0.2 3 0 0.2 1.1 0.5 0.08 /\n"
    case = read(without("TGOV1") + "".join(map(hydro.format, (1, 2, 3))))
    (row,) = screen(case, [FAULT])
    assert row.status == "not_proved" and re.search(r"nothing holds HYGOV_\d_demand", row.message)
    assert row.simulated_clearing_time == pytest.approx(0.09, abs=0.02)


def test_a_users_device_is_as_good_as_a_built_in_one(read):
    @device("governor", "MINE", "R>0 T1 VMAX VMIN T2 T3")
    def mine(d, p, unit):
        valve = d.lag("valve", d.setpoint - unit.speed / p.R, p.T1, p.VMIN, p.VMAX)
        return d.lead_lag("reheater", valve, p.T2, p.T3)

    dyr = DYR.replace("TGOV1", "MINE").replace("7 0 /", "7 /")
    tables = json.dumps(study_of(read(dyr, devices=[mine]), *FAULT).tables)
    assert tables.replace("MINE", "TGOV1") == json.dumps(study_of(read(), *FAULT).tables)
    pickle.dumps(read(dyr, devices=[mine]))
    with pytest.raises(InputError, match="sosroa.power.device"):
        read(devices=[print])
    with pytest.raises(InputError, match="no slot"):
        device("turbine", "X", "K")


def test_a_narrow_band_of_failure_at_the_breakers_time_is_seen(read, monkeypatch):
    def first_to_fail(_, times, clock):
        return next((k for k, time in enumerate(times) if 0.0431 < time < 0.0434), None)

    simulation = study_of(read(), *FAULT).simulation
    monkeypatch.setattr(type(simulation), "_first_to_fail", first_to_fail)
    assert simulation.first_failure(1, Clock()) is None
    assert simulated(read(), breaker=0.0433).verdict == "insecure"


def test_inverters_start_at_rest_and_have_a_first_failure():
    case = read_case("wscc9_inverters")
    assert "2 machines and 2 inverters" in str(case)
    assert max(np.ptp(curve) for curve in case.swings((7, None), 0, 2).states.values()) < 1e-6
    failure = simulated(case).simulated_clearing_time
    holds, fails = (case.swings(FAULT, failure + k).angles["2"][-1] for k in (-3e-4, 0))
    assert holds < 90 and fails > 360


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("bus,kind\n3,windmill", "line 2: .* no kind"),
        ("bus,kind,i_max\n3,forming,1.2", "line 2: .* has no i_max"),
        ("bus,kind,droop\n3,forming,5", "line 2: droop is 1 or more"),
        ("bus,kind,x\n3,forming,0", "line 2: GFM at bus 3: x is 0"),
        ("bus,kind\n5,forming", "line 2: .* no generator"),
        ("bus,kind\n1,following\n2,following\n3,following", "no unit forms the voltage"),
    ],
)
def test_a_bad_table_of_inverters(read, tmp_path, table, message):
    (tmp_path / "i.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        read(inverters=tmp_path / "i.csv")


def test_a_grid_of_inverters_alone(tmp_path):
    table = "Bus;Type;droop (%);MVA\n1;GFM;4;200\n2;Grid-forming;4;200\n3;grid following;;120"
    (tmp_path / "i.csv").write_text(table)
    case = read_case(RAW, inverters=tmp_path / "i.csv")
    assert has_note(case.notes, r"x = 0.15 \(grid-forming\)")
    assert "0.04*(0.815 - GFM_2_p)" in case.problem(*FAULT).system.definitions.values()
    assert simulated(case).simulated_clearing_time > 0.05


def test_the_command_names_the_model_and_draws_swing_curves(tmp_path, capsys):
    command = ["screen", "wscc9_detailed", "--fault", "7", "--trip", "5-7", "--quiet"]
    assert main([*command, "--simulate-only", "--plot", str(tmp_path / "a.svg")]) == 0
    assert "detailed model of 3 machines" in capsys.readouterr().out
    assert "cleared at" in (tmp_path / "a.svg").read_text()
    assert main([*command, "--save-problem", str(tmp_path / "p.toml")]) == 0
    problem = sosroa.load_problem(tmp_path / "p.toml")
    assert "detailed model" in problem.name and "EXDC2_2_vr" in problem.system.states


def test_with_its_field_voltage_held_the_weakened_grid_has_no_equilibrium(read):
    case = read(without("EXDC2", "TGOV1"))
    assert simulated(case).status == "no_equilibrium"
    assert case.swings(FAULT, 0, 100).angles["2"].max() > 360


def test_a_model_too_stiff_to_simulate_says_so(read):
    row = simulated(read(DYR.replace("'EXDC2' 1 0.02", "'EXDC2' 1 1e-7")))
    assert row.status == "not_proved" and "too fast to simulate" in row.message


def test_no_proof_passes_the_guard_that_stands_for_a_cut_out():
    during = {"x": "1", "y": "sqrt(0.27 - x)/sqrt(0.27 - x) - 1"}
    fault = {"start": {}, "dynamics": during}
    problem = sosroa.Problem(sosroa.System({"x": "-x", "y": "x - y"}), fault=fault)
    assert 0.1 < sosroa.clearing_time(problem, longest=1, effort="low").certified < 0.27


def test_a_proof_aims_short_of_a_cut_out(read):
    def study(limits):
        return study_of(
            read(without("2 'EXDC2'") + STATIC + STABILISER.format("1 0", limits)), *FAULT
        )

    assert study("0 0").reach(1) == 1 and study("0 0.1").reach(0.05) == 0.05
    cut = study("0 0.85")
    time = cut.reach(1)
    voltage = next(x for x, name in cut.model.labels.items() if name == "GENROU_2_Vt")
    lowest = []
    for cleared in (time, 1.05 * time):
        times, states = cut.simulation.path(cleared, 3)
        lowest.append(
            on_arrays(cut.model, cut.after, (voltage,))(states[times > cleared - 1e-9].T).min()
        )
    assert lowest[0] > 0.85 > lowest[1]
    with pytest.raises(NotProved, match="cleared at once"):
        study("0 1.01").reach(1)
