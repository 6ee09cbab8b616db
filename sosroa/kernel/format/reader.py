"""From text to the JSON of a certificate. docs/certificate-format.md describes the format."""

import json
from typing import Any

from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.format.entries import Entry
from sosroa.kernel.format.versions import FORMAT, VERSION, refuse_later_keys


def parse_json(text: str) -> Entry:
    try:
        root = Entry(json.loads(text, object_pairs_hook=_without_repeats), "")
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid JSON ({plain(error, 120)}); give a file written by sosroa certify"
        ) from None
    if not isinstance(root.value, dict) or root.value.get("format") != FORMAT:
        raise InputError("not a sosroa certificate; give a file written by sosroa certify")
    version = root["version"].integer(1, 2**31)
    if version > VERSION:
        raise InputError(
            f"written in format version {version}, and this sosroa reads up to version {VERSION}; "
            "upgrade sosroa"
        )
    refuse_later_keys(root, version)
    return root


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A person reading the file could see one value while the checker used the other.
    table = dict(pairs)
    if len(table) != len(pairs):
        raise ValueError("a key is repeated")
    return table
