"""What a declared name may be."""

import re
import unicodedata

from second.errors import CannotJudge, Malformed, require

NAME = r"[^\W\d]\w*"


def check_names(names: list[str]) -> None:
    require(len(set(names)) == len(names), "a name stands in two tables", Malformed)
    for name in names:
        valid = name.isidentifier() and unicodedata.is_normalized("NFC", name)
        require(valid, f"{name!a} is not a name", Malformed)
        require(re.fullmatch(NAME, name), "names with dots or accents apart", CannotJudge)
