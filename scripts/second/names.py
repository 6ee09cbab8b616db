"""What a declared name may be, and what `pi` means in a file."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

from second.errors import CannotJudge, Malformed, require

PI_SPELLINGS = ("pi", "π")

# Unicode's Default_Ignorable_Code_Point, which `unicodedata` does not offer.
IGNORABLE = re.compile(
    "[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e"
    "\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8"
    "\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)


def check_names(names: list[str]) -> None:
    require(len(set(names)) == len(names), "a name stands in two tables", Malformed)
    for name in names:
        valid = name.isidentifier() and unicodedata.is_normalized("NFC", name)
        require(valid, f"{name!a} is not a name", Malformed)
        visible = name.isprintable() and not IGNORABLE.search(name)
        require(visible, f"the name {name!a} has an invisible character", Malformed)
        require("·" not in name, "a name with a middle dot", CannotJudge)


def pi_is_built_in(names: Collection[str], parameters: dict[str, Any]) -> bool:
    """Whether every declaration of either spelling, if there is any, is like π = "pi"."""
    texts = [parameters.get(name) for name in PI_SPELLINGS if name in names]
    return all(isinstance(text, str) and text.strip() in PI_SPELLINGS for text in texts)
