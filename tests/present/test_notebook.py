"""What a notebook shows of a result."""

import base64
import io
import re
import sys
from xml.etree import ElementTree

import matplotlib.image

import sosroa

NAME = "<script>alert(1)</script> & $\\oops$"


def shown(result):
    """The table as a dict, and the picture's pixels."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    before = pyplot and pyplot.get_fignums()
    page = ElementTree.fromstring(re.sub("(<img.*?)/?>", r"\1/>", result._repr_html_()))
    assert (pyplot and pyplot.get_fignums()) == before  # else the picture would appear twice
    data = base64.b64decode(page.find("img").get("src").removeprefix("data:image/png;base64,"))
    return {a.text: b.text for a, b in page.iter("tr")}, matplotlib.image.imread(io.BytesIO(data))


def has_the_fill_colour(pixels):
    return (abs(255 * pixels[..., :3] - [0xFD, 0xF3, 0xCF]).max(axis=-1) < 1).mean() > 0.02


def test_a_certificate():
    system = sosroa.System({"x": "x^3 - a*x"}, uncertain={"a": [1, 2]})
    problem = sosroa.Problem(system, name=NAME, domain={"x": [-2, 2]})
    rows, pixels = shown(certificate := sosroa.certify(problem, effort="low"))
    assert rows["Proved"] == NAME
    assert rows["holds for"] == "every constant a in [1, 2]"
    assert rows["volume"] == f"about {certificate.volume():.5g} (an estimate)"
    assert "clearing time" not in rows
    assert has_the_fill_colour(pixels)


def test_a_clearing_time():
    fault = {"start": {"x": 0}, "dynamics": {"x": 1}}
    result = sosroa.clearing_time(sosroa.Problem(sosroa.System({"x": "x^3 - x"}), fault=fault))
    rows, pixels = shown(result)
    assert rows["clearing time"] == f"every time from 0 to {result.certified} s"
    assert "estimate" in rows["first failure"]
    assert has_the_fill_colour(pixels)
