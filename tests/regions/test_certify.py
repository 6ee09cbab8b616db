"""From a problem to a certificate, by each method."""

import numpy as np
import pytest
import soundness
import sympy
from support import (
    ALONE,
    AREA,
    ELLIPSE,
    PROBLEMS,
    VAN_DER_POL,
    assert_converges,
    points_in,
    van_der_pol,
)

import sosroa
from sosroa import stages
from sosroa.certificate.proved import contents
from sosroa.provers.sos import TooLarge
from sosroa.regions.v1.optimized import Optimizer

SMIB = sosroa.load_problem(PROBLEMS / "smib.toml").system
SMIB_BOX = {"x1": ["-0.75*pi", "pi"], "x2": [-30, 30]}


def test_van_der_pol_from_its_dynamics_alone():
    certificate = sosroa.certify(VAN_DER_POL)
    assert 0.99 < certificate.volume() / AREA < 1.002
    assert "subdivision" in certificate.provers
    assert_converges(certificate)


@pytest.mark.parametrize(
    ("name", "volume", "share"), [("vanderpol", AREA, 0.97), ("smib", 235.3, 0.93)]
)
def test_sos_alone(name, volume, share):
    certificate = sosroa.certify(PROBLEMS / f"{name}.toml", prover="sos", effort="low")
    assert certificate.provers == ["sos"]
    assert certificate.volume() > share * volume
    assert_converges(certificate, horizon=40 if name == "smib" else 300)


@pytest.mark.parametrize(
    ("degree", "prover", "share"), [(10, "sos", 0.55), (40, "subdivision", 0.68)]
)
def test_bernstein(degree, prover, share):
    certificate = sosroa.certify(
        van_der_pol(v1={"method": "bernstein", "degree": degree}), prover=prover
    )
    assert certificate.volume() > share * AREA


def test_bernstein_on_a_trigonometric_system_by_sos():
    system = sosroa.System({"q": "v", "v": "-sin(q) - v"})
    problem = sosroa.Problem(
        system,
        domain={"q": [-2, 2], "v": [-2, 2]},
        v2={"expression": "q^2 + q*v + v^2"},
        levels={"gamma3": 0.5},
        v1={"method": "bernstein", "degree": 4},
    )
    certificate = sosroa.certify(problem, prover="sos")
    assert certificate.provers == ["sos"]
    assert certificate.volume() > 5


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL"])
def test_a_given_quadratic_gets_its_best_level(solver):
    certificate = sosroa.certify(van_der_pol(v2=ELLIPSE, v1=ALONE), prover="sos", solver=solver)
    assert 0.999 * 2.30448 < certificate.levels.gamma3 < 2.30448
    assert certificate.levels.gamma2 is None


def test_the_energy_function_is_cut_at_the_saddle():
    certificate = sosroa.certify(
        sosroa.Problem(SMIB, domain=SMIB_BOX, v2={"method": "energy"}, v1=ALONE)
    )
    assert 5.722 < certificate.levels.gamma3 < 5.73372
    assert certificate.contains([[2.5, 0], [3, 0]]).tolist() == [True, False]


def test_an_energy_level_past_the_saddle_is_refuted():
    problem = sosroa.Problem(
        SMIB, domain=SMIB_BOX, v2={"method": "energy"}, v1=ALONE, levels={"gamma3": 6}
    )
    with pytest.raises(sosroa.Refuted):
        sosroa.certify(problem)


def test_the_energy_of_coupled_machines():
    system = sosroa.load_problem(PROBLEMS / "three_machine.toml").system
    box = dict.fromkeys(system.states, [-4, 4])
    certificate = sosroa.certify(
        sosroa.Problem(system, domain=box, v2={"method": "energy"}, v1=ALONE)
    )
    assert certificate.volume() > 60
    assert_converges(certificate)


def test_a_lossy_system_has_no_energy():
    system = sosroa.load_problem(PROBLEMS / "two_machine.toml").system
    box = dict.fromkeys(system.states, [-3, 3])
    with pytest.raises(sosroa.InputError, match="transfer conductances"):
        sosroa.certify(sosroa.Problem(system, domain=box, v2={"method": "energy"}))


def test_v2_by_sos_beats_the_quadratic():
    certificate = sosroa.certify(van_der_pol(v2={"method": "sos"}, v1=ALONE), effort="low")
    assert certificate.volume() > 0.7 * AREA


@pytest.mark.parametrize("dynamics", [{"x": "-x^3"}, {"x": "-x^3 + x*y^2", "y": "-y + x^2*y"}])
def test_a_zero_eigenvalue_with_a_searched_v2(dynamics):
    problem = sosroa.Problem(sosroa.System(dynamics), domain=dict.fromkeys(dynamics, [-0.8, 0.8]))
    assert sosroa.certify(problem, effort="low").contains([0.4] * len(dynamics))


@pytest.mark.parametrize(
    "term", ["exp(x) - 1", "log(1 + x)", "sqrt(1 + x) - 1", "tanh(3*x)", "tan(x)", "atan(x)"]
)
def test_elementary_functions(term):
    problem = sosroa.Problem(sosroa.System({"x": f"-({term})"}), domain={"x": [-0.9, 1.5]})
    assert sosroa.certify(problem, effort="low").volume() > 2.35


def test_an_irrational_equilibrium_of_sympy_dynamics():
    x = sympy.Symbol("x")
    problem = sosroa.Problem(
        sosroa.System({x: 2 - x**2}), equilibrium={"x": 1}, domain={"x": [-2, 3]}
    )
    certificate = sosroa.certify(problem)
    assert certificate.equilibrium["x"] == pytest.approx(2**0.5, abs=1e-15)
    assert certificate.contains([[-1.39], [-1.4143]]).tolist() == [True, False]


TRUE_LEVELS = {"gamma3": 1, "eta": 0.7, "gamma1": 0.3, "gamma2": 2.25}


def test_stated_levels_are_proved_as_stated():
    certificate = sosroa.certify(van_der_pol(v2=ELLIPSE, v1=ELLIPSE, levels=TRUE_LEVELS))
    assert vars(certificate.levels) == TRUE_LEVELS


@pytest.mark.parametrize(
    ("level", "value"),
    [("gamma3", 2.4), ("eta", 0.8), ("eta", 3), ("gamma1", 0.4), ("gamma2", 2.4)],
)
def test_a_false_level_is_refuted_with_a_point(level, value):
    with pytest.raises(sosroa.Refuted, match=level) as caught:
        sosroa.certify(van_der_pol(v2=ELLIPSE, v1=ELLIPSE, levels=TRUE_LEVELS | {level: value}))
    x1, x2 = caught.value.counterexample.values()
    v, rate = (
        1.5 * x1**2 - x1 * x2 + x2**2,
        (3 * x1 - x2) * -x2 + (2 * x2 - x1) * (x1 - x2 * (1 - x1**2)),
    )
    radius = np.hypot(x1, x2)
    assert {"eta": radius <= value and v >= 1, "gamma1": v <= value and radius >= 0.7}.get(
        level, v <= value and rate >= 0
    )


def test_the_same_seed_gives_the_same_certificate():
    first, second = (
        sosroa.certify(van_der_pol(v1={"degree": 4}), prover="subdivision", seed=3)
        for _ in range(2)
    )
    assert contents(first).text == contents(second).text


def test_with_no_time_v2_alone_is_returned():
    certificate = sosroa.certify(van_der_pol(), time_limit=1e-6)
    assert certificate.levels.gamma2 is None
    assert certificate.contains([0.1, 0])
    assert "time limit" in certificate.summary()


def test_ctrl_c_returns_the_best_checked_certificate(monkeypatch, tmp_path):
    train = Optimizer.train

    def interrupted(self, basis, *rest):
        if basis.degree > 6:
            raise KeyboardInterrupt
        train(self, basis, *rest)

    monkeypatch.setattr(Optimizer, "train", interrupted)
    sosroa.certify(van_der_pol(), prover="subdivision", effort="high").save(tmp_path / "best.json")
    certificate = sosroa.load_certificate(tmp_path / "best.json")
    assert certificate.volume() > 0.9 * AREA
    assert "interrupted" in certificate.summary()


def test_a_stage_carries_sos_in_three_states():
    system = sosroa.System({"x": "-x + y*z", "y": "-2*y + x^2", "z": "-z + x*y"})
    problem = sosroa.Problem(system, domain=dict.fromkeys("xyz", [-3, 3]), v1={"degree": 4})
    certificate = sosroa.certify(problem, prover="sos", effort="low")
    assert len(contents(certificate).statement.stages) == 1
    assert_converges(certificate)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 9])
def test_no_certified_point_lies_outside_a_known_region(seed):
    false, share = soundness.trial(seed)
    assert false == 0
    assert share > 0.3


def test_the_stages_alone():
    values = stages.converse_function(sosroa.System({"x": "-x + x^3"}), [[0.5], [1.5]], rate=2)
    assert values == pytest.approx([0.25, 1], abs=1e-4)  # the integral is -log(1 - x^2)/2
    recasting = stages.recast(sosroa.System({"x": "-sin(x)"}))
    assert recasting.field[sympy.Symbol("x")].subs(recasting.variables) == -sympy.sin(
        sympy.Symbol("x")
    )
    for candidate in (
        stages.fit_bernstein(van_der_pol(), 10),
        stages.fit_optimized(van_der_pol(), 4),
    ):
        assert candidate([[0, 0]]) < candidate([[1.5, 0]])
        assert candidate.rate([[1.5, 0]]) < 0
        assert stages.join(candidate).volume() > 0.55 * AREA


def test_too_many_states_for_any_prover_still_get_a_small_region(monkeypatch):
    def too_large(*_):
        raise TooLarge("the program is too large")

    monkeypatch.setattr("sosroa.regions.v2.v2.prove_local", too_large)
    certificate = sosroa.certify(van_der_pol(v1=ALONE))
    assert "linearisation rules" in certificate.summary()
    assert certificate.contains([0.05, 0.05])


def test_a_region_that_is_a_speck_in_its_box():
    problem = sosroa.Problem(VAN_DER_POL, domain={"x1": [-1e6, 1e6], "x2": [-1e6, 1e6]}, v1=ALONE)
    assert sosroa.certify(problem).volume() > 6


def test_a_tiny_exponential_beside_a_huge_factor():
    system = sosroa.System({"T": "300 - T + 1e12*exp(-8750/T)"})
    problem = sosroa.Problem(system, equilibrium={"T": 300}, domain={"T": [290, 310]}, v1=ALONE)
    assert sosroa.certify(problem).volume() > 19


def test_a_logarithmic_v2_near_its_singularity():
    problem = sosroa.Problem(
        sosroa.System({"x": "x*(2 - x - y)", "y": "y*(x - 1)"}),
        equilibrium={"x": 1, "y": 1},
        domain={"x": [0, 5], "y": [0, 5]},
        v2={"expression": "x - log(x) + y - log(y)"},
        v1=ALONE,
    )
    certificate = sosroa.certify(problem)
    points = points_in(certificate, 3000)
    below = (points - np.log(points)).sum(axis=1) <= certificate.levels.gamma3
    assert (certificate.contains(points) == below).all()
    assert below.mean() > 0.1


def test_the_box_chosen_for_a_stiff_system_follows_the_slow_mode():
    problem = sosroa.Problem(
        sosroa.System({"x": "-x + x^2*y", "y": "-200*(y - x)"}), v1={"degree": 4}
    )
    assert sosroa.certify(problem, effort="low").contains([0.7, 0])


def test_high_effort_keeps_the_normal_result_unless_it_beats_it(monkeypatch):
    system = sosroa.System({"x": "x^3 - x"})
    small = sosroa.certify(sosroa.Problem(system, domain={"x": [-0.5, 0.5]}), effort="low")
    large = sosroa.certify(system, effort="low")

    def found(normal, high):
        def search(request, settings, *_):
            result = normal if settings.effort == "normal" else high
            if isinstance(result, BaseException):
                raise result
            return result

        monkeypatch.setattr(sosroa.pipeline, "_search", search)
        return sosroa.certify(system, effort="high")

    assert found(large, small) is large and found(small, large) is large
    assert found(sosroa.NotProved("no V2"), small) is small
    kept = found(large, KeyboardInterrupt())
    assert kept.volume() == large.volume() and "ended early" in kept.summary()
