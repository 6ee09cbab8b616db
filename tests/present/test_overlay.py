import pytest
from matplotlib.figure import Figure
from support import ROOT

import sosroa
from sosroa.cli import main


def disc(radius, order="xy", name="disc"):
    """Its true region is a disc of that radius, about x = 1."""
    rate = f"((x - 1)^2 + y^2 - {radius}^2)"
    rates = {"x": f"(x - 1)*{rate}", "y": f"y*{rate}", "z": "-z"}
    box = {"x": [1 - 2 * radius, 1 + 2 * radius], "y": [-2 * radius, 2 * radius], "z": [-1, 1]}
    problem = sosroa.Problem(
        sosroa.System({state: rates[state] for state in order}),
        name=name,
        equilibrium={"x": 1},
        domain={state: box[state] for state in order},
        v1={"method": "none"},
    )
    return sosroa.certify(problem, effort="low")


@pytest.fixture(scope="module")
def discs():
    return disc(1), disc(2, "yx")


def test_each_region_is_drawn_in_its_place_whatever_the_order_of_its_states(discs):
    ax = sosroa.plot_regions(discs, Figure().add_subplot())
    edges = [drawn.get_paths()[0].vertices for drawn in ax.collections if not drawn.filled]
    for edge, radius in zip(edges, (1, 2), strict=True):
        assert edge.max(axis=0) == pytest.approx([1 + radius, radius], rel=0.1)
    assert ax.get_xlabel() == "x" and ax.get_xlim()[1] > 3
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["1: disc", "2: disc"]


def test_what_cannot_be_compared(discs):
    other = sosroa.load_certificate(ROOT / "tests/data/v2/energy.json")
    for certificates, options, words in [
        ([], {}, "not a list of certificates"),
        (["a.json"], {}, "load_certificate"),
        (discs, {"labels": ["one"]}, "give 2"),
        ([discs[0], other], {"labels": ["a", "b"]}, 'b: state "x": unknown'),
    ]:
        with pytest.raises(sosroa.InputError, match=words):
            sosroa.plot_regions(certificates, Figure().add_subplot(), **options)


def test_the_command(discs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    discs[0].save("_small.json")
    discs[1].save("$large$.json")
    sosroa.certify(sosroa.System({"x": "x^3 - x"}), effort="low").save("line.json")
    assert main(["plot", "_small.json", "$large$.json", "-o", "both.svg"]) == 0
    assert all(name in (tmp_path / "both.svg").read_text() for name in ("_small", "$large$"))
    assert main(["plot", "line.json", "line.json", "-o", "a.svg", "--labels", "this", "that"]) == 0
    assert "that" in (tmp_path / "a.svg").read_text()
