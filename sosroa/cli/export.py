"""`sosroa export`."""

import os
import sys
from argparse import ArgumentParser, Namespace

from sosroa.errors import CertificateRejected, InputError, plain
from sosroa.runtime.files import check_writable, label, write_atomically

HELP = "check a certificate, and print its functions as LaTeX or Python"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("certificate", metavar="CERT.json")
    parser.add_argument(
        "--to",
        required=True,
        choices=("latex", "python"),
        help="a document with the functions, levels and theorem; or a module that needs only numpy",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write it here, and print nothing")


def run(options: Namespace) -> int:
    from sosroa.present.latex_export import latex_document
    from sosroa.present.python_export import python_module
    from sosroa.public.certificate import load_certificate

    if options.output is not None:
        if os.path.realpath(options.output) == os.path.realpath(options.certificate):
            raise InputError(f"{label(options.output)}: also the input; choose another name")
        check_writable(options.output)
    try:
        certificate = load_certificate(options.certificate)
    except CertificateRejected as error:
        # Standard output may be on its way into a module, and this message quotes the file.
        print(f"rejected: {plain(error, 2000)}", file=sys.stderr)
        return 1
    text = (latex_document if options.to == "latex" else python_module)(certificate)
    if options.output is None:
        print(text, end="")
    else:
        write_atomically(options.output, text.encode())
    return 0
