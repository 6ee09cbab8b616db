"""A certificate in a notebook: a table of what it proves, and a picture."""

import html
from collections.abc import Callable, Iterator, Sequence

from matplotlib.axes import Axes

from sosroa.certificate.proved import Proved, contents
from sosroa.present import theorem
from sosroa.present.notebook import picture, table
from sosroa.present.plot import new_figure


def as_html(
    certificate: Proved, draw: Callable[[Axes], object], more: Sequence[tuple[str, str]] = ()
) -> str:
    """`draw` fills the picture's axes, and `more` are rows to end the table with."""
    figure = new_figure(6, 5.4)
    draw(figure.add_subplot())
    notes = "".join(f"<li>{html.escape(note)}</li>" for note in contents(certificate).notes)
    if notes:
        notes = f"<p>Notes from the search, which are no part of the proof:</p><ul>{notes}</ul>"
    # The class keeps MathJax from reading a pair of dollar signs in a name as a formula.
    words = table([*_rows(certificate), *more]) + picture(figure) + notes
    return f'<div class="tex2jax_ignore mathjax_ignore">{words}</div>'


def _rows(certificate: Proved) -> Iterator[tuple[str, str]]:
    statement = contents(certificate).statement
    yield "Proved", certificate.name or "a region of attraction"
    if certificate.clearing_time is not None:
        yield "clearing time", f"every time from 0 to {certificate.clearing_time!r} s"
    yield "equilibrium", theorem.equilibrium(statement)
    yield from (("holds for", line) for line in theorem.ranges(statement))
    yield from (("keeps", theorem.whole(text)) for text in statement.system.constraints.values())
    if statement.starts:
        yield "holds", theorem.starts(statement.starts)
    yield "searched in", theorem.box(statement, statement.domain, inwards=False)
    yield "volume", f"about {certificate.volume():.5g} (an estimate)"
    yield "proved by", ", ".join(certificate.provers)
