import logging
import re

import sosroa
from sosroa.power import read_case, screen

CUBIC = sosroa.System({"x": "x^3 - x"})


def test_the_logger_and_the_function_hear_the_same_and_nothing_is_printed(caplog, capsys):
    steps = []
    with caplog.at_level(logging.INFO, "sosroa"):
        certificate = sosroa.certify(CUBIC, effort="low", progress=steps.append)
    assert [record.progress for record in caplog.records] == steps
    assert certificate.volume() in [step.volume for step in steps]
    assert capsys.readouterr() == ("", "")


def test_the_printed_lines(capsys):
    sosroa.certify(CUBIC, effort="low", progress=True)
    assert re.search(r"(?m)^\[ +\d+\.\d s\] checked: S2 has a volume", capsys.readouterr().err)
    sosroa.certify_many([CUBIC], effort="low", progress=True)
    assert capsys.readouterr().err == "[1/1] problem 1: proved\n"


def test_a_screening_counts_its_jobs():
    steps = []
    screen(read_case("wscc9", damping=1), [(7, "5-7")], longest=0.02, progress=steps.append)
    assert [(step.done, step.total) for step in steps] == [(0, 1), (1, 1)]


def test_the_function_may_stop_a_run():
    def enough(step):
        raise KeyboardInterrupt

    first, second = sosroa.certify_many([CUBIC] * 2, effort="low", progress=enough)
    assert (first.status, second.stopped) == ("proved", sosroa.Stop.INTERRUPTED)
