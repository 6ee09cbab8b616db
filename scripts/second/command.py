"""The command line."""

import json
import sys
from pathlib import Path
from typing import Any

from second.errors import require
from second.verdict import Finding, Report, Verdict, judge

USAGE = """usage: python scripts/second_checker.py CERT.json

Says how many of the certificate's claims are confirmed, and names the others.
Exit status: 0 accepted as a whole; 1 rejected; 2 malformed; 3 cannot judge some part."""

EXIT_CODES = {
    Verdict.ACCEPTED: 0,
    Verdict.REJECTED: 1,
    Verdict.MALFORMED: 2,
    Verdict.CANNOT_JUDGE: 3,
}


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "an object repeats a key", ValueError)
    return dict(pairs)


def main(arguments: list[str]) -> int:
    if len(arguments) != 1 or arguments[0] in ("-h", "--help"):
        print(USAGE, file=sys.stderr)
        return EXIT_CODES[Verdict.MALFORMED]
    try:
        text = Path(arguments[0]).read_text(encoding="utf-8")
        document = json.loads(text, object_pairs_hook=unique_keys)
    except (OSError, ValueError, RecursionError) as error:
        report = Report((Finding(None, Verdict.MALFORMED, str(error)),))
    else:
        report = judge(document)
    print(report)
    return EXIT_CODES[report.verdict]
