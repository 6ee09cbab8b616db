"""Measured records. All the data here is synthetic."""

import functools

import numpy as np
import pandas as pd
import pytest
from measured_data import synthetic_records
from support import AREA, BOX, VAN_DER_POL, van_der_pol

import sosroa
from sosroa.model.problem import DataLayout
from sosroa.records.reading import records_of

CLEAN = "time,x1,x2\n0,1.5,-0.25\n0.5,1.25,0.125\n1.25,0.75,0.001\n"


@functools.cache
def records():
    return synthetic_records(VAN_DER_POL, BOX, 256)


def pairs(frame):
    return [
        (rows["time"].to_numpy(), rows.iloc[:, 2:].to_numpy())
        for _, rows in frame.groupby("trajectory")
    ]


def read(tmp_path, text, encoding="utf-8", layout=None):
    (tmp_path / "d.csv").write_bytes(text.encode(encoding))
    return records_of(tmp_path / "d.csv", ("x1", "x2"), layout or DataLayout())


def test_256_noisy_records_without_simulating_the_model(tmp_path, monkeypatch):
    from sosroa.trajectories import converse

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


STAMPS = ("00:00:00.000", "00:00:00.500", "00:00:01.250")


def stamped(prefix, suffix=""):
    rows = zip(STAMPS, CLEAN.splitlines()[1:], strict=True)
    return "time,x1,x2\n" + "".join(
        f"{prefix}{t}{suffix},{row.partition(',')[2]}\n" for t, row in rows
    )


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
    frame = pd.DataFrame(
        {"trajectory": ["1", "01"] * 3, "time": [0, 0, 1, 1, 2, 2], "x1": range(6), "x2": 0}
    )
    assert [r.states[0].tolist() for r in read(tmp_path, frame.to_csv())] == [[0, 2, 4], [1, 3, 5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("x2", "x3"), 'line 1: no column is named "x2"'),
        ("title\n" + CLEAN.replace("0.125", "abc"), 'line 4: "abc" in column x2 is not a number'),
        (CLEAN + "0,1,1\n", "line 5: the time does not increase"),
        (CLEAN.replace("1.25,0.125", "1,25,0,125"), "line 3: more cells"),
        (CLEAN.replace("1.25,0.125", '"1,250",0.125'), "line 3.*thousands"),
        ("time\tx1\tx2\n0.5\t1,250\t1\n", "line 2.*thousands"),
        ("time,x1,x1,x2\n", "two columns"),
        ("time,x1,x2\n01/02/2024 23:59:59,1,1\n02/02/2024 00:00:00,1,1\n", "day or the month"),
        ("time,x1,x2\n", "no record"),
        ("time,x1,x2\n45352.5,1,1\n45352.50001,1,1\n", "day numbers"),
        ("", "no column"),
    ],
)
def test_what_is_ambiguous_names_its_line(text, words, tmp_path):
    with pytest.raises(sosroa.InputError, match=words):
        read(tmp_path, text)
