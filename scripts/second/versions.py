"""The versions of the format, and the keys that this checker knows."""

from typing import Any

from second.errors import CannotJudge, Malformed, require
from second.fields import field, typed

LATEST = 3

# For each object that shapes the statement, its keys and the version that brought them.
KEYS = {
    "": dict.fromkeys(("format", "version", "system", "equilibrium", "domain", "levels"), 1)
    | dict.fromkeys(("ball_weights", "v2", "stages", "v1", "proofs"), 1)
    | dict.fromkeys(("notes", "search", "padding"), 1)  # These state nothing.
    | {"fault": 2},
    "system": dict.fromkeys(("name", "dynamics", "states", "parameters", "parameter_order"), 1)
    | dict.fromkeys(("uncertain", "definitions", "algebraic"), 2)
    | dict.fromkeys(("uncertain_order", "definition_order", "algebraic_order"), 2)
    | {"matrices": 3},
    "levels": dict.fromkeys(("gamma1", "gamma2", "gamma3", "eta"), 1),
    "v2": dict.fromkeys(("function", "box", "core", "lasalle"), 1),
    "v1": {"function": 1},
    "fault": dict.fromkeys(("clearing_time", "start", "dynamics", "norm", "cuts", "plans"), 2)
    | {"moving": 3},
}
# Keys whose meaning this checker has not been taught. It cannot judge a file with one.
UNTAUGHT = {
    "": {"starts": 3},
    "system": dict.fromkeys(("map", "constraints", "constraint_order", "networks"), 3),
}


def keys_in_use(document: dict[str, Any], place: str) -> list[str]:
    holder = document.get(place) if place else document
    entries = {} if holder is None else typed(holder, dict)
    return [key for key, entry in entries.items() if entry not in (None, [], {})]


def unknown_keys(document: dict[str, Any], place: str) -> list[str]:
    """They may change what the file states, so a file that has one is never accepted."""
    return [key for key in keys_in_use(document, place) if key not in KEYS[place]]


def check_version(document: Any) -> None:
    require(field(document, "format", str) == "sosroa-certificate", "wrong format", Malformed)
    version = field(document, "version", int)
    require(version >= 1, f"there is no version {version}", Malformed)
    for place, known in KEYS.items():
        for key in keys_in_use(document, place):
            since = (known | UNTAUGHT.get(place, {})).get(key, 1)
            require(since <= version, f"version {version} has no {key!a}", Malformed)
    require(2 <= version <= LATEST, f"version {version} files", CannotJudge)
    for key in unknown_keys(document, "system"):
        raise CannotJudge(f"a system with the key {key!a}")
