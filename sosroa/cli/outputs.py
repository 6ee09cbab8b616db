"""What the commands share about their results: the files and the exit status."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence

from sosroa.errors import InputError, plain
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


class Outputs:
    """The files of a finished run. One that fails loses neither another nor the printed result."""

    def __init__(self) -> None:
        self._failures: list[str] = []

    def save(self, path: str | None, write: Callable[[str], object]) -> bool:
        """Whether the file was asked for, and is written."""
        if not path:
            return False
        try:
            write(path)
        except InputError as error:
            self._failures.append(plain(error, 2000))
        except KeyboardInterrupt:
            self._failures.append(f"{label(path)}: not written, as the run was interrupted")
        else:
            return True
        return False

    def status(self, otherwise: int = 0) -> int:
        """Says what failed, below the result, and gives the exit status."""
        sys.stdout.flush()
        for failure in self._failures:
            print(f"error: {failure}", file=sys.stderr)
        return 2 if self._failures else otherwise
