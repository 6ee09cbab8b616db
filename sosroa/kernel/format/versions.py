"""What each version of the format may hold. A file that holds more than that is refused.

A reader of the file's own version would pass over the rest, and so see another statement.
"""

from sosroa.kernel.format.entries import Entry

FORMAT = "sosroa-certificate"
VERSION = 3

# The version that brought each key, by its path from the top. Those of version 1 are not listed.
KEYS = {
    "fault": 2,
    "fault.moving": 3,
    "system.uncertain": 2,
    "system.uncertain_order": 2,
    "system.definitions": 2,
    "system.definition_order": 2,
    "system.algebraic": 2,
    "system.algebraic_order": 2,
    "system.matrices": 3,
    "system.networks": 3,
    "system.map": 3,
    "system.constraints": 3,
    "system.constraint_order": 3,
    "starts": 3,
}

# The same for the kinds of proof.
PROOFS = {
    "bound": 2,
    "branch": 2,
    "cells": 3,
    "ellipsoids": 2,
    "multiply": 2,
    "sector": 2,
    "slab": 3,
}


def refuse_later_keys(root: Entry, version: int) -> None:
    for path, since in KEYS.items():
        entry = _at(root, path) if since > version else None
        if entry is not None and entry.value not in (None, [], {}):
            entry.fail(f"format version {version} has no such key")


def refuse_later_proof(kind: Entry, version: int) -> None:
    if PROOFS.get(kind.text(), 1) > version:
        kind.fail(f"format version {version} has no such proof")


def _at(entry: Entry, path: str) -> Entry | None:
    for key in path.split("."):
        if not isinstance(entry.value, dict) or key not in entry.value:
            return None
        entry = entry[key]
    return entry
