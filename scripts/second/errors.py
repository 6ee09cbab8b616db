"""The three ways in which a file can fail to be confirmed."""


class Rejected(Exception):
    """A condition of the format fails."""


class Undefined(Rejected):
    """A function's argument is not shown to be inside its domain."""


class Malformed(Exception):
    """The file is not a certificate."""


class CannotJudge(Exception):
    """The file needs something that this checker lacks."""


def require(condition: object, reason: str, error: type[Exception] = Rejected) -> None:
    if not condition:
        raise error(reason)
