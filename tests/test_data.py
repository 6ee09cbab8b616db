"""Measured records. All the data here is synthetic."""

import functools

import numpy as np
import pytest
from measured_data import synthetic_records
from support import AREA, BOX, VAN_DER_POL, van_der_pol

import sosroa


@functools.cache
def records():
    return synthetic_records(VAN_DER_POL, BOX, 256)


def pairs(frame):
    return [
        (rows["time"].to_numpy(), rows.iloc[:, 2:].to_numpy())
        for _, rows in frame.groupby("trajectory")
    ]


def test_256_noisy_records_without_simulating_the_model(tmp_path, monkeypatch):
    from sosroa.simulate import converse

    def only_learned(flow, *rest):
        assert "learned" in flow.velocities.__qualname__
        return follow(flow, *rest)

    follow = converse.follow
    monkeypatch.setattr(converse, "follow", only_learned)
    records().to_csv(tmp_path / "d.csv", index=False)
    certificate = sosroa.certify(van_der_pol(), data=[tmp_path / "d.csv"], effort="low")
    assert certificate.volume() > 0.9 * AREA
    assert "256 records" in certificate.summary()
    assert "Warning" not in certificate.summary()


@pytest.mark.parametrize("fill", [False, True])
def test_the_bernstein_grid_is_interpolated(fill):
    problem = van_der_pol(v1={"method": "bernstein", "degree": 20})
    assert sosroa.certify(problem, data=pairs(records()), fill=fill).volume() > 0.6 * AREA


def test_records_that_end_early():
    short = records()[records()["time"] < 1.5]
    assert sosroa.certify(van_der_pol(), data=pairs(short), effort="low").volume() > 0.85 * AREA


def test_disagreement_is_warned_of():
    other = sosroa.System({"x1": "-x2", "x2": "x1 - x2*(1 - 5*x1^2)"})
    data = pairs(synthetic_records(other, BOX, 60))
    summary = " ".join(sosroa.certify(van_der_pol(v1={"degree": 4}), data=data).summary().split())
    assert "start in the certified set and diverge" in summary
    assert "rates differ" in summary


def test_wrapped_angles_give_the_same_region():
    system, box = sosroa.System({"d": "w", "w": "0.3 - sin(d) - w"}), {"d": [-4, 4], "w": [-4, 4]}
    problem = sosroa.Problem(system, domain=box, v1={"degree": 6})
    frame = synthetic_records(system, box, 60)
    plain = sosroa.certify(problem, data=pairs(frame), effort="low")
    wrapped = sosroa.certify(
        problem, data=pairs(frame.assign(d=frame["d"] % (2 * np.pi))), effort="low"
    )
    assert wrapped.volume() == pytest.approx(plain.volume(), rel=0.03)
    assert wrapped.volume() > 30
    assert "Warning" not in wrapped.summary()
