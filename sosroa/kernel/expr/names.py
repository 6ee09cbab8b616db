"""What may be a name. A name that a reader cannot tell from another would hide a false model."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

from sosroa.kernel.errors import InputError, plain

PI_NAMES = ("pi", "π")  # two spellings of one name

# Unicode's default ignorable code points, which are drawn as nothing. Some count as letters.
_IGNORABLE = re.compile(
    "[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e"
    "\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8"
    "\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]"
)


def normal_name(name: str) -> str:
    """One spelling for names that look the same."""
    return unicodedata.normalize("NFC", name)


def pi_among(names: Collection[str]) -> str:
    """A text that means the number pi where these names are declared."""
    return "acos(-1)" if any(name in names for name in PI_NAMES) else "pi"


def invisible_in(name: str) -> str | None:
    """The cause and the remedy, if the name holds a character that does not show."""
    for character in name:
        if not character.isprintable() or _IGNORABLE.match(character):
            return f"it holds the invisible character U+{ord(character):04X}; type the name anew"
    return None


def check_name(name: str, section: str) -> None:
    place = f'[{section}] "{plain(name)}"'
    if cause := invisible_in(name):
        raise InputError(f"{place}: not a name, as {cause}")
    if not name.isidentifier() or len(name) > 80 or name != normal_name(name):
        raise InputError(
            f"{place}: not a name; use up to 80 letters, digits and _, starting with a letter"
        )


def suggestion(word: str, known: Iterable[str], otherwise: str) -> str:
    """The remedy for an unknown word: the nearest known one, if any is near."""
    by_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word[:80].lower(), by_case, n=1)
    return f'did you mean "{plain(by_case[near[0]])}"?' if near else otherwise
