"""A PSS/E RAW file, cut into its sections and their records.

A section is known by its position, and ends at a record that starts with 0. The comment there
usually announces the next one, which tells when a writer has left a section out.
"""

import enum
import math
import re
from collections import defaultdict, deque
from dataclasses import dataclass

from sosroa.errors import InputError, plain
from sosroa.grid.io.fields import Line, fortran_number, is_quoted, unquoted

Record = tuple[Line, ...]

REVISIONS = range(29, 37)


class Section(enum.Enum):
    """In the order of revision 36, each with the names by which comments announce it."""

    BUS = "BUS"
    LOAD = "LOAD"
    FIXED_SHUNT = "FIXED (BUS )?SHUNT"
    VOLTAGE_DROOP = "VOLTAGE DROOP( CONTROL)?"
    GENERATOR = "GENERATOR"
    RATING_SET = "SWITCHING DEVICE RATING( SET| TABLE)?"
    BRANCH = "(NON TRANSFORMER )?BRANCH"
    SWITCHING_DEVICE = "(SYSTEM )?SWITCHING DEVICE"
    TRANSFORMER = "TRANSFORMER( BRANCH)?"
    AREA = "AREA( INTERCHANGE)?"
    TWO_TERMINAL_DC = "TWO TERMINAL DC( LINE)?"
    VSC_LINE = "VSC.*|VOLTAGE SOURCE CONVERTER.*"
    IMPEDANCE_CORRECTION = "(TRANSFORMER )?IMPEDANCE CORRECTION( TABLE)?"
    MULTI_TERMINAL_DC = "MULTI TERMINAL DC( LINE)?"
    MULTI_SECTION_LINE = "MULTI SECTION LINE( GROUP(ING)?)?"
    ZONE = "ZONE"
    TRANSFER = "INTER ?AREA TRANSFER"
    OWNER = "OWNER"
    FACTS = "FACTS.*"
    SWITCHED_SHUNT = "SWITCHED SHUNT"
    GNE = "GNE( DEVICE)?"
    INDUCTION_MACHINE = "INDUCTION MACHINE"
    LOAD_TYPE = "LOAD TYPE"
    INTERFACE = "INTERFACE"
    INTERFACE_ELEMENT = "INTERFACE ELEMENT"
    SUBSTATION = "SUBSTATION"

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ") + " data"


_SINCE = {
    Section.FIXED_SHUNT: 31,
    Section.SWITCHING_DEVICE: 34,
    Section.VOLTAGE_DROOP: 36,
    Section.RATING_SET: 36,
    Section.LOAD_TYPE: 36,
    Section.INTERFACE: 36,
    Section.INTERFACE_ELEMENT: 36,
}
# If one of these is out of place, the revision is wrong, and so is the layout of every record.
_FIXED = (
    Section.BUS,
    Section.LOAD,
    Section.FIXED_SHUNT,
    Section.GENERATOR,
    Section.BRANCH,
    Section.TRANSFORMER,
)
_LABELS = (Section.AREA, Section.ZONE, Section.TRANSFER, Section.OWNER)
_BUS_RECORD = re.compile(r"""\s*\d+[\s,]+(['"]).*\1[\s,]+\d+\.?\d*[\s,]+[1-4]\s*[\s,]\s*[-\d]""")
_SETTING = re.compile(r"(?i)GENERAL|GAUSS|NEWTON|ADJUST|TYSL|SOLVER|RATING|[A-Z]+RATNAM")


@dataclass(frozen=True)
class RawFile:
    header: Line
    revision: int
    records: dict[Section, list[Record]]  # empty for a section that the file lacks

    def lines(self, section: Section) -> list[Line]:
        """For a section whose records have one line each."""
        return [record[0] for record in self.records[section]]


def cut(text: str, file: str) -> RawFile:
    numbered = list(enumerate(text.rstrip("\x1a \t\n").split("\n"), 1))
    if numbered[9:] and not any(line.strip() for _, line in numbered[1::2]):
        numbered = numbered[::2]  # line ends that were converted twice
    start = next((k for k, (_, line) in enumerate(numbered) if _holds_data(line)), None)
    if start is None:
        raise InputError(f"{file}, line 1: the file holds no data; check that it is the right one")
    header = Line.split(file, *numbered[start])
    body = deque(Line.split(file, *line) for line in numbered[start + 3 :] if _holds_data(line[1]))
    revision = _revision(header, body)
    for number, title in numbered[start + 1 : start + 3]:
        if _BUS_RECORD.match(title):
            raise InputError(
                f"{file}, line {number}: a bus record stands where a title belongs; two title "
                "lines must follow the first line, even if they are blank, so add what is missing"
            )
    _skip_settings(body, revision)
    last = Line(file, numbered[-1][0], (), "")
    return RawFile(header, revision, _sections(body, revision, last))


def _holds_data(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith(("@!", "/"))


def _revision(header: Line, body: deque[Line]) -> int:
    if fortran_number(header.fields[0] if header.fields else "") not in (0, 1):
        header.fail("a RAW file starts with a line such as 0, 100.0, 33; check that this is one")
    revision = int(header.read("IC SBASE REV").number("REV", 0))
    if not revision:  # before revision 31 there is no such field
        if stated := re.search(r"(?i)PSS\S{0,5}E[- ]+(\d\d)\b", header.comment):
            revision = int(stated[1])
        elif body and len(body[0].fields) == 11:
            revision = 30
    if revision not in REVISIONS:
        header.fail(
            f"the third field does not give a RAW revision from {REVISIONS[0]} to {REVISIONS[-1]}; "
            "save the case in one of those, or as a MATPOWER file"
        )
    return revision


def _skip_settings(body: deque[Line], revision: int) -> None:
    """The system-wide data, which only tunes PSS/E's own solvers."""
    while body and (not any(body[0].fields) or _SETTING.fullmatch(body[0].fields[0])):
        body.popleft()
    if body and _is_end(body[0]) and (revision >= 34 or _announced(body[0]) is Section.BUS):
        body.popleft()
    if body and fortran_number(body[0].fields[0]) is None:
        body[0].fail(
            f"{plain(body[0].fields[0])} stands where the first bus number belongs; only two "
            "title lines may follow the first line, so remove any others"
        )


def _sections(body: deque[Line], revision: int, last: Line) -> dict[Section, list[Record]]:
    order = [section for section in Section if _SINCE.get(section, 0) <= revision]
    if revision < 31:
        order.remove(Section.SWITCHED_SHUNT)
        order.insert(order.index(Section.IMPEDANCE_CORRECTION), Section.SWITCHED_SHUNT)
    records: dict[Section, list[Record]] = defaultdict(list)
    section, position, ended = Section.BUS, 0, set()
    while body:
        line = body.popleft()
        if not any(line.fields):  # a spreadsheet's empty row
            continue
        if line.fields[0].upper() == "Q" and not any(line.fields[1:]):
            return records
        if not _is_end(line):
            records[section].append(_record(section, line, body, revision))
        elif section is not Section.SUBSTATION:  # which is last, and has sections of its own
            ended.add(section)
            section = _following(line, order[position + 1 :], revision)
            position = order.index(section) if section in order else position
    if not ended & {Section.SWITCHED_SHUNT, Section.GNE} or Section.FACTS not in ended:
        last.fail(
            f"the file ends in its {section}, and may have been cut short; if it is whole, end it "
            "with a line that holds Q"
        )
    return records


def _is_end(line: Line) -> bool:
    first, *rest = line.fields
    return fortran_number(unquoted(first)) == 0 and not any(
        is_quoted(field) or fortran_number(field) is not None for field in rest
    )


def _announced(line: Line) -> Section | None:
    words = re.sub(r"[\s-]+", " ", " ".join([*line.fields, line.comment]).upper())
    match = re.search(r"BEGIN (.{1,60}?) DATA", words)
    return next((s for s in Section if match and re.fullmatch(s.value, match[1])), None)


def _following(end: Line, remaining: list[Section], revision: int) -> Section:
    expected, announced = next(iter(remaining), Section.SUBSTATION), _announced(end)
    if announced in (None, expected):
        return expected
    is_ahead = announced in remaining
    skipped = remaining[: remaining.index(announced)] if is_ahead else []
    if any(section in _FIXED for section in skipped) or (announced in _FIXED and not is_ahead):
        end.fail(
            f"{announced} is announced where revision {revision} has {expected}; correct the "
            "revision in the first line, or end every section, even an empty one, with a line of 0"
        )
    return announced


def _record(section: Section, first: Line, body: deque[Line], revision: int) -> Record:
    lines = [first]

    def extend(count: int) -> None:
        for _ in range(count):
            if not body or (_is_end(body[0]) and "END OF" in body[0].comment.upper()):
                first.fail(f"this record of the {section} lacks a line; complete it")
            lines.append(body.popleft())

    if section is Section.TRANSFORMER:
        extend(3 if first.read("I J K").integer("K", 0) else 2)
        is_over = bool(body) and (_is_end(body[0]) or any(map(is_quoted, body[0].fields)))
        if is_over and body[0].number > lines[-1].number + 1:  # a blank line, for all defaults
            body.appendleft(Line(first.file, lines[-1].number + 1, ("",), ""))
        extend(1)
    elif section in (Section.TWO_TERMINAL_DC, Section.VSC_LINE):
        extend(2)
    elif section is Section.MULTI_TERMINAL_DC:
        counts = first.read("'NAME' NCONV NDCBS NDCLN")
        extend(sum(counts.integer(name) for name in ("NCONV", "NDCBS", "NDCLN")))
    elif section is Section.GNE:
        terminals = first.read("'NAME' 'MODEL' NTERM").code("NTERM", range(1, 10), 1)
        counts = first.read("'NAME' 'MODEL' NTERM" + " BUS" * terminals + " NREAL NINTG NCHAR")
        extend(1 + sum(math.ceil(counts.integer(n, 0) / 10) for n in ("NREAL", "NINTG", "NCHAR")))
    elif section is Section.IMPEDANCE_CORRECTION and revision >= 34:
        # Points have three fields. A table's first line has its number too.
        while body and sum(map(bool, body[0].fields)) % 3 == 0 and not _is_end(body[0]):
            extend(1)
    elif section in _LABELS and sum(fortran_number(f) is not None for f in first.fields) > 6:
        first.fail(
            f"this record is too long for the {section}, where it stands; end every section "
            "before it, even an empty one, with one line of 0"
        )
    return tuple(lines)
