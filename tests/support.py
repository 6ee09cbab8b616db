"""Problems and checks that several test files use."""

import functools
import json
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import sosroa
from sosroa.model.numeric import vector_field

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests" / "data" / "v1"
INPUTS = ROOT / "tests" / "data" / "inputs"
PROBLEMS = ROOT / "problems"
KINDS = sorted(path.stem for path in STORED.glob("*.json"))
NEWER = sorted(f"../{path.parent.name}/{path.stem}" for path in STORED.glob("../v[23]/*.json"))

VAN_DER_POL = sosroa.System({"x1": "-x2", "x2": "x1 - x2*(1 - x1^2)"})
BOX = {"x1": [-2.3, 2.3], "x2": [-3, 3]}
AREA = 13.72
ELLIPSE = {"expression": "1.5*x1^2 - x1*x2 + x2^2"}
ALONE = {"method": "none"}


def van_der_pol(**tables):
    return sosroa.Problem(VAN_DER_POL, domain=BOX, **tables)


def document(kind):
    return json.loads((STORED / f"{kind}.json").read_text())


@functools.cache
def stored(kind):
    return sosroa.load_certificate(STORED / f"{kind}.json")


def checked(data):
    return sosroa.Certificate(json.dumps(data))


def points_in(certificate, count, seed=0):
    low, high = np.array(list(certificate.domain.values())).T
    return np.random.default_rng(seed).uniform(low, high, (count, len(low)))


def assert_converges(certificate, count=40, horizon=300):
    """scipy's integrator takes the outermost certified points, and some others, to x*."""
    points = points_in(certificate, 20_000)
    points = points[certificate.contains(points)]
    centre = np.array(list(certificate.equilibrium.values()))
    assert len(points) > 0
    directions = np.random.default_rng(1).standard_normal((len(centre), count))
    starts = np.vstack([points[(points @ directions).argmax(axis=0)], points[:count]]).T
    field = vector_field(certificate.system)
    run = solve_ivp(
        lambda _, x: field(x.reshape(starts.shape)).ravel(), (0, horizon), starts.ravel(), rtol=1e-7
    )
    widths = np.ptp(list(certificate.domain.values()), axis=1)
    assert run.success
    assert (np.abs(run.y[:, -1].reshape(starts.shape).T - centre) < 1e-3 * widths).all()
