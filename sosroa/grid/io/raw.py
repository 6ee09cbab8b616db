"""Preparing a PSS/E RAW file for powerio, which is stricter than PSS/E in two ways.

PSS/E knows a section by its position, and powerio by the comment that usually precedes it: without
the comments it returns the buses alone, and no warning. And a minus sign before a branch's second
bus, which only marks the metered end, is an error to it.
"""

import re

from sosroa.errors import InputError

_SECTIONS = (
    "SYSTEM-WIDE",  # from revision 34, and optional
    "BUS",
    "LOAD",
    "FIXED SHUNT",
    "GENERATOR",
    "BRANCH",
    "SYSTEM SWITCHING DEVICE",  # from revision 34
    "TRANSFORMER",
    "AREA",
    "TWO-TERMINAL DC",
    "VSC DC LINE",
    "IMPEDANCE CORRECTION",
    "MULTI-TERMINAL DC",
    "MULTI-SECTION LINE",
    "ZONE",
    "INTER-AREA TRANSFER",
    "OWNER",
    "FACTS DEVICE",
    "SWITCHED SHUNT",
    "GNE",
    "INDUCTION MACHINE",
    "SUBSTATION",
)
_END = re.compile(r"\s*0[\s,]*(/.*)?")
# A comment that announces one of these is held against the position.
_ANNOUNCED = re.compile(r"(?i)begin\s+(LOAD|GENERATOR|BRANCH|TRANSFORMER|SWITCHED SHUNT)\s+data")
_ID = re.compile(r"""\s*\d+\s*,?\s*('[^']*'|"[^"]*"|[^\s,/]*)""")


def labelled(text: str, source: str) -> tuple[str, dict[str, list[str]]]:
    """The text with the standard comment at each section's end; and each section's lines."""
    lines = text.rstrip("\x1a \t\n").split("\n")
    header = next((k for k, line in enumerate(lines) if line.strip() and line[:2] != "@!"), 0)
    fields = re.split(r"\s*,\s*|\s+", lines[header].partition("/")[0].strip())
    revision = fields[2].partition(".")[0] if fields[2:] else ""
    if revision not in ("32", "33", "34", "35"):
        raise InputError(
            f"{source}, line {header + 1}: the third field does not give a RAW revision from 32 "
            "to 35; save the case in one of those, or as a MATPOWER file"
        )
    body = [k for k in range(header + 3, len(lines)) if lines[k].strip() and lines[k][:2] != "@!"]
    sections = list(_SECTIONS)
    if revision < "34":
        sections.remove("SYSTEM SWITCHING DEVICE")
    if revision < "34" or not body or re.match(r"\s*[1-9]", lines[body[0]]):
        sections.remove("SYSTEM-WIDE")

    filled: dict[str, list[str]] = {}
    for k in body:
        if lines[k].strip().upper() == "Q":
            return "\n".join([*lines[:k], "Q\n"]), filled
        if sections[1:] and _END.fullmatch(lines[k]):
            ended = sections.pop(0)
            announced = _ANNOUNCED.search(lines[k])
            if announced and announced[1].upper() != sections[0]:
                raise InputError(
                    f"{source}, line {k + 1}: {announced[1].lower()} data is announced where "
                    f"revision {revision} has {sections[0].lower()} data; correct the revision in "
                    "the first line, or end every section, even an empty one, with a line of 0"
                )
            lines[k] = f"0 / END OF {ended} DATA, BEGIN {sections[0]} DATA"
        else:
            filled.setdefault(sections[0], []).append(lines[k])
            if sections[0] == "BRANCH":
                lines[k] = re.sub(r"^(\s*\d+[\s,]+)-", r"\1", lines[k])
    if "SWITCHED SHUNT" in sections:
        raise InputError(
            f"{source}, line {len(lines)}: the file ends in its {sections[0].lower()} data, and "
            "may have been cut short; if it is whole, end it with a line that holds Q"
        )
    return "\n".join([*lines, ""]), filled


def generator_ids(sections: dict[str, list[str]]) -> list[str]:
    """In the file's order. powerio drops an ID that it could have made up itself."""
    matches = (_ID.match(line) for line in sections.get("GENERATOR", []))
    return [match[1] for match in matches if match]
