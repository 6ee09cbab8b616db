"""What the commands share about their results: the files and the exit status."""

import os
from argparse import Namespace
from collections.abc import Sequence

from sosroa.errors import InputError
from sosroa.runtime.files import check_writable, label


def check_outputs(options: Namespace, inputs: list[str], keys: Sequence[str] = ("output",)) -> None:
    """Before the long work: every output can be written, and replaces no input."""
    taken = [os.path.realpath(path) for path in inputs]
    for path in (getattr(options, key) for key in (*keys, "plot")):
        if path is not None:
            if os.path.realpath(path) in taken:
                raise InputError(
                    f"{label(path)}: also an input or another output; choose another name"
                )
            taken.append(os.path.realpath(path))
            check_writable(path)
    if options.plot:
        from sosroa.present.plot import check_picture

        check_picture(options.plot)


def exit_status(statuses: list[str]) -> int:
    return max({"proved": 0, "error": 2}.get(status, 1) for status in statuses)
