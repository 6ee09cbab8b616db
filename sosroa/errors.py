"""The exceptions that sosroa raises on purpose."""

from typing import Any


class SosroaError(Exception):
    """Base of every error that carries a message meant for the user."""


class InputError(SosroaError, ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class NotProved(SosroaError):
    """No proof was found. The claim may still be true."""


class Refuted(NotProved):
    """A stated level is false; `counterexample` maps state names to a point that shows it."""

    def __init__(self, message: str, counterexample: dict[str, float]) -> None:
        super().__init__(message, counterexample)
        self.counterexample = counterexample

    def __str__(self) -> str:
        return str(self.args[0])


class CertificateRejected(SosroaError):
    """The checker did not accept a certificate."""


def require(condition: object, cause: str) -> None:
    """One check of the trusted code. The tests disable each in turn, and expect to notice."""
    if not condition:
        raise CertificateRejected(cause)


def plain(text: object, most: int = 80) -> str:
    """Users' text made safe for a terminal: one line, no control codes, of bounded length."""
    shown = "".join(c if c.isprintable() else "?" for c in str(text)[: most + 1])
    return shown if len(shown) <= most else shown[: most - 3] + "..."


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
