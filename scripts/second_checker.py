"""Check a certificate without sosroa, by the package `second` beside this file.

python scripts/second_checker.py CERT.json
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parent))  # `python -I` leaves it out.
    from second.command import main

    sys.exit(main(sys.argv[1:]))
