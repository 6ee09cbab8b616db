"""HTML for a notebook."""

import base64
import html
import io
from collections.abc import Iterable, Sequence

from matplotlib.figure import Figure

from sosroa.runtime.process import no_warnings


def picture(figure: Figure) -> str:
    buffer = io.BytesIO()
    with no_warnings:  # of letters that the font lacks
        figure.savefig(buffer, format="png", dpi=100)
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="chart" style="max-width:100%" src="data:image/png;base64,{data}">'


def table(rows: Sequence[Iterable[str]]) -> str:
    """The first row is the heading."""
    lines = (
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for k, row in enumerate(rows)
        for tag in ["td" if k else "th"]
    )
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
