"""Measured records. All the data here is synthetic."""

import functools

import numpy as np
import pytest
from measured_data import save, synthetic_records
from support import AREA, BOX, VAN_DER_POL, van_der_pol

import sosroa
from sosroa.kernel.arithmetic.balls import precision
from sosroa.model.problem import DataLayout, request_of
from sosroa.records.reading import records_of
from sosroa.records.scales import scale_warning
from sosroa.regions.setup import flow_of


@functools.cache
def records():
    return synthetic_records(VAN_DER_POL, BOX, 256)


def test_256_noisy_records_without_simulating_the_model(tmp_path, monkeypatch):
    from sosroa.numerics.simulate import converse

    def only_learned(flow, *rest):
        assert "learned" in flow.velocities.__qualname__
        return follow(flow, *rest)

    follow = converse.follow
    monkeypatch.setattr(converse, "follow", only_learned)
    save(records(), VAN_DER_POL.states, tmp_path / "d.csv")
    certificate = sosroa.certify(van_der_pol(), data=[tmp_path / "d.csv"], effort="low")
    assert certificate.volume() > 0.9 * AREA
    assert "256 records" in certificate.summary()
    assert "Warning" not in certificate.summary()


@pytest.mark.parametrize("fill", [False, True])
def test_the_bernstein_grid_is_interpolated(fill):
    problem = van_der_pol(v1={"method": "bernstein", "degree": 20})
    assert sosroa.certify(problem, data=records(), fill=fill).volume() > 0.6 * AREA


def test_records_that_end_early():
    short = [(time[time < 1.5], states[time < 1.5]) for time, states in records()]
    assert sosroa.certify(van_der_pol(), data=short, effort="low").volume() > 0.85 * AREA


def test_disagreement_is_warned_of():
    other = sosroa.System({"x1": "-x2", "x2": "x1 - x2*(1 - 5*x1^2)"})
    data = synthetic_records(other, BOX, 60)
    summary = " ".join(sosroa.certify(van_der_pol(v1={"degree": 4}), data=data).summary().split())
    assert "start in the certified set and diverge" in summary
    assert "rates differ" in summary


def test_wrapped_angles_give_the_same_region():
    system, box = sosroa.System({"d": "w", "w": "0.3 - sin(d) - w"}), {"d": [-4, 4], "w": [-4, 4]}
    problem = sosroa.Problem(system, domain=box, v1={"degree": 6})
    data = synthetic_records(system, box, 60)
    plain = sosroa.certify(problem, data=data, effort="low")
    data = [(time, np.column_stack([x[:, 0] % (2 * np.pi), x[:, 1]])) for time, x in data]
    wrapped = sosroa.certify(problem, data=data, effort="low")
    assert wrapped.volume() == pytest.approx(plain.volume(), rel=0.03)
    assert wrapped.volume() > 30
    assert "Warning" not in wrapped.summary()


MACHINE = sosroa.System({"d": "w", "w": "20 - 50*sin(d) - 2*w"})
MACHINE_BOX = {"d": [-1, 2], "w": [-8, 8]}


@functools.cache
def machine_records():
    return synthetic_records(MACHINE, MACHINE_BOX, 8)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t, d, w: (t, d, w), []),
        (lambda t, d, w: (1.15 * t, d, w), []),
        (lambda t, d, w: (t, np.degrees(d) % 360, w), ["d seems to be in degrees"]),
        (lambda t, d, w: (t, d, w / 377), ["w seems to be in per unit of 60 Hz (factor 376.991)"]),
        (
            lambda t, d, w: (t, np.degrees(d), 1 + w / 314.16),
            ["d seems to be in degrees", "w seems to be in per unit of 50 Hz (offset 1, "],
        ),
        (
            lambda t, d, w: (1000 * t, d, 60 + w / 6.283),
            ["w seems to be in Hz (offset 60, ", "time seems to be in milliseconds"],
        ),
    ],
)
def test_a_wrong_scale_is_named(change, words):
    columns = [change(time, *x.T) for time, x in machine_records()]
    data = records_of([(t, np.column_stack(x)) for t, *x in columns], ("d", "w"), DataLayout())
    with precision():
        warning = scale_warning(data, flow_of(request_of(MACHINE))[1]) or ""
    assert warning.count("seems") == len(words)
    assert all(part in warning for part in words)


def test_a_wrong_scale_reaches_the_user():
    problem = sosroa.Problem(MACHINE, domain=MACHINE_BOX, v1={"degree": 4})
    small = [(time, x / [1, 377]) for time, x in machine_records()]
    assert "[data.units]" in sosroa.certify(problem, data=small, time_limit=0.001).summary()
    with pytest.raises(sosroa.InputError, match=r"w seems to be in Hz.*\[data.units\]"):
        sosroa.certify(problem, data=[(t, x / [1, 6.28] + [0, 60]) for t, x in machine_records()])
