"""The two ways in which the kernel says no."""


class SosroaError(Exception):
    """Base of every error that carries a message meant for the user."""


class InputError(SosroaError, ValueError):
    """Bad input. The message names the place, the cause and the remedy."""


class CertificateRejected(SosroaError):
    """The checker did not accept a certificate."""


def require(condition: object, cause: str) -> None:
    """One condition of the proof. The tests disable each in turn, and expect to notice."""
    if not condition:
        raise CertificateRejected(cause)


def plain(text: object, most: int = 80) -> str:
    """Users' text made safe for a terminal: one line, no control codes, of bounded length."""
    shown = "".join(c if c.isprintable() else "?" for c in str(text)[: most + 1])
    return shown if len(shown) <= most else shown[: most - 3] + "..."
