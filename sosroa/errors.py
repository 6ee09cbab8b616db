"""The exceptions that sosroa raises on purpose."""

from typing import Any

from sosroa.kernel.errors import CertificateRejected, InputError, SosroaError, plain, require

__all__ = [
    "Caution",
    "CertificateRejected",
    "InputError",
    "NotProved",
    "PlacedError",
    "Refuted",
    "SosroaError",
    "outcome_of",
    "plain",
    "require",
]


class PlacedError(InputError):
    """Bad input whose message already names its file or option."""


class Caution(str):
    """A note that should not be overlooked. With --json it also goes to standard error."""


class NotProved(SosroaError):
    """No proof was found. The claim may still be true."""


class Refuted(NotProved):
    """A stated level is false; `counterexample` maps state names to a point that shows it."""

    def __init__(self, message: str, counterexample: dict[str, float]) -> None:
        super().__init__(message, counterexample)
        self.counterexample = counterexample

    def __str__(self) -> str:
        return str(self.args[0])


def outcome_of(error: BaseException) -> dict[str, Any]:
    """A failure, with the keys that --json prints for a success."""
    status = "error"
    if isinstance(error, NotProved | CertificateRejected):
        status = {Refuted: "refuted", CertificateRejected: "rejected"}.get(
            type(error), "not_proved"
        )
    message = str(error) if isinstance(error, SosroaError) else f"{type(error).__name__}: {error}"
    outcome = {"status": status, "message": message, "levels": {}, "volume": 0.0, "provers": []}
    return outcome | (
        {"counterexample": error.counterexample} if isinstance(error, Refuted) else {}
    )
