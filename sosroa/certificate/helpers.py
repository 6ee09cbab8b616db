"""What the check of a clearing time asks for. Each part is loaded only when a file needs it."""

from collections.abc import Callable, Sequence
from typing import Any


class Helpers:
    def fixed_patch(self, *arguments: Any) -> Any:
        from sosroa.certificate.patches import patch_for

        return patch_for(*arguments)

    def moving_patch(self, *arguments: Any) -> Any:
        from sosroa.certificate.moving.proposing import propose

        return propose(*arguments)

    def for_each(self, function: Callable[[Any], None], parts: Sequence[Any]) -> None:
        from sosroa.runtime.forks import for_each
        from sosroa.runtime.process import one_blas_thread

        with one_blas_thread():  # the matrices are small, and the search rounded them so
            for_each(function, parts)
