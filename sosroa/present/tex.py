"""Names, numbers, expressions and plain text in LaTeX.

A character of the user's is copied only if it is a letter or digit of ASCII, or a harmless mark, so
that no text can become a command. The result is ASCII, and needs no package but amsmath.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from fractions import Fraction

from sosroa.kernel.expr.names import PI_NAMES, normal_name
from sosroa.kernel.expr.parser import _NUMBER, _PASTED, FUNCTIONS

_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_WORDS = f"{_SMALL} upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_GREEK = {word: f"\\{word}" for word in _WORDS.split()}
for _word in _WORDS.split():
    _case = "SMALL" if _word.islower() else "CAPITAL"
    _letter = unicodedata.lookup(f"GREEK {_case} LETTER {_word.upper().replace('MBD', 'MD')}")
    _GREEK[_letter] = _GREEK[_word]
# What the page itself means by these.
_RESERVED = {"V", "V_{1}", "V_{2}", r"\eta", r"\pi", *(rf"\gamma_{{{k}}}" for k in (1, 2, 3))}
_MARKS = {"*": r" \cdot ", "·": r" \cdot ", "+": " + ", "-": " - ", ",": r",\allowbreak "}
_MARKS |= {">=": r" \ge ", "<=": r" \le "} | {mark: mark for mark in "/()[]"}


def text(words: str) -> str:
    """Any text, for a paragraph."""
    return "".join(map(_character, " ".join(words.split())))


def _character(c: str) -> str:
    if c.isascii() and (c.isalnum() or c in " .,:;()/+-=*'"):
        return c
    if c in _GREEK:
        return f"${_GREEK[c]}$"
    if c.isascii() and c.isprintable():
        return rf"\texttt{{\char{ord(c)}}}"
    letter, *accents = list(unicodedata.normalize("NFD", c))
    commands = dict(zip("\u0300\u0301\u0302\u0303\u0308", "`'^~\"", strict=True))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in commands:
        return f"\\{commands[accents[0]]}{{{letter}}}"
    return f"[U+{ord(c):04X}]"


def symbols(names: Iterable[str]) -> dict[str, str]:
    """A symbol for each name. Those that would look alike, as x1 and x_1 do, are spelt out."""
    pretty = {name: _symbol(name) for name in names}
    counts = Counter([*pretty.values(), *_RESERVED])
    return {name: tex if counts[tex] == 1 else _spelt(name) for name, tex in pretty.items()}


def _symbol(name: str) -> str:
    match = re.fullmatch(r"([A-Za-z]+|\w)(?:_([A-Za-z0-9]+)|([0-9]+))?", name)
    if not match or not (match[1] in _GREEK or re.fullmatch("[A-Za-z]+", match[1])):
        return _spelt(name)
    stem, index = match[1], match[2] or match[3]
    stem = _GREEK.get(stem) or (stem if len(stem) == 1 else rf"\mathit{{{stem}}}")
    return stem if index is None else f"{stem}_{{{index}}}"


def _spelt(name: str) -> str:
    return rf"\text{{\texttt{{{text(name)}}}}}"


def unused(letters: str, used: Collection[str]) -> str:
    """A symbol of our own, to take subscripts, that none of the `used` begins with."""
    stems = {symbol.partition("_")[0] for symbol in used}
    return next((c for c in letters if c not in stems), rf"\tilde{{{letters[0]}}}")


def number(value: Fraction) -> str:
    """Exactly: a decimal if it is one, and otherwise a quotient."""
    if value < 0:
        return f"-{number(-value)}"
    places = next((k for k in range(120) if 10**k % value.denominator == 0), None)
    if places is None:
        return f"({_digits(value.numerator)}/{_digits(value.denominator)})"
    digits = _digits(int(value * 10**places)).zfill(places + 1)
    return f"{digits[:-places]}.{digits[-places:]}" if places else digits


def _digits(whole: int) -> str:
    from flint import fmpz  # Python itself refuses to print a very long number

    return str(fmpz(whole))


def decimal(written: str) -> str:
    """A number as it is written, such as 1.5e-3."""
    digits, _, power = written.lower().partition("e")
    return rf"{digits}{{\times}}10^{{{int(power)}}}" if power else digits


def expression(written: str, names: dict[str, str]) -> str:
    """An expression that the parser has accepted, token by token, so that it reads as written."""
    tokens, parts = _tokens(written, names), []
    closings: Counter[int] = Counter()  # how many exponents end after each token
    for k, token in enumerate(tokens):
        is_called = tokens[k + 1 : k + 2] == ["("]
        if token == "^":
            parts.append("^{")
            closings[_end_of_exponent(tokens, k + 1)] += 1
        elif token in _MARKS:
            parts.append(_MARKS[token])
        elif _NUMBER.fullmatch(token):
            parts.append(f"{{{decimal(token)}}}")
        elif is_called and token in FUNCTIONS:
            parts.append(rf"\operatorname{{{text(token)}}}")
        elif token in PI_NAMES and token not in names:
            parts.append(r"{\pi}")
        else:
            parts.append(f"{{{names.get(token) or _spelt(token)}}}")
        parts.append("}" * closings[k] + "%\n" * (k % 40 == 39))
    return "".join(parts).strip(" ")


def _tokens(written: str, names: Collection[str]) -> list[str]:
    rest, tokens, at = normal_name(written).translate(_PASTED), [], 0
    while at < len(rest):
        end = at + 1 + rest.startswith(("**", ">=", "<="), at)
        if match := _NUMBER.match(rest, at):
            end = match.end()
        elif rest[at].isidentifier():
            while end < len(rest) and ("x" + rest[end]).isidentifier():
                end += 1
            if "·" in rest[at:end] and rest[at:end] not in names:
                end = rest.index("·", at)
        if not rest[at].isspace():
            tokens.append(rest[at:end].replace("**", "^"))
        at = end
    return tokens


def _end_of_exponent(tokens: list[str], k: int) -> int:
    """The last token of the signed power that starts at k."""
    depth = 0
    while True:
        depth += (tokens[k] in "([") - (tokens[k] in ")]")
        is_whole = not depth and tokens[k] not in ("+", "-", "^")
        if k + 1 == len(tokens) or (is_whole and tokens[k + 1] not in ("(", "[", "^")):
            return k
        k += 1
