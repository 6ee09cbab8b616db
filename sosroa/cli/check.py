"""`sosroa check`."""

import time
from argparse import ArgumentParser, Namespace

from sosroa.cli.outputs import exit_status
from sosroa.errors import CertificateRejected, InputError, SosroaError, outcome_of, plain
from sosroa.runtime.files import label

HELP = "replay a certificate's proof, and say what it proves"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("certificates", metavar="CERT.json", nargs="+")
    parser.add_argument(
        "--problem", metavar="FILE", help="also check that it is about this problem"
    )


def run(options: Namespace) -> int:
    return _check_one(options) if len(options.certificates) == 1 else _check_many(options)


def _check_one(options: Namespace) -> int:
    from sosroa.certificate.proved import contents
    from sosroa.present.theorem import theorem
    from sosroa.public.certificate import load_certificate

    if options.problem:
        from sosroa.model.comparison import mismatch
        from sosroa.model.problem import request_of

        request = request_of(options.problem)
    began = time.monotonic()
    accepted = contents(load_certificate(options.certificates[0]))
    seconds = time.monotonic() - began
    if options.problem and (cause := mismatch(accepted, request)):
        raise CertificateRejected(f"the certificate is not about {label(options.problem)}: {cause}")
    print(theorem(accepted))
    if options.problem:
        parts = f"The system, {'the fault, ' * bool(accepted.fault)}the equilibrium and any levels"
        print(f"{parts} are those of {label(options.problem)}.")
        if request.system.constraints:
            print("Each of its constraints is proved.")
        if request.starts and accepted.fault is None:
            print("The starts are its own; how much of them is proved stands above.")
        print("Boxes are not compared, nor is a function unless the problem gives it with a level.")
    print(f"Checked in {seconds:.2f} s, without a solver.")
    return 0


def _check_many(options: Namespace) -> int:
    """Several certificates, with a line for each."""
    from sosroa.public.certificate import load_certificate

    if options.problem:
        raise InputError("--problem: it belongs to one certificate; check that one alone")
    statuses = []
    for path in options.certificates:
        try:
            cleared = load_certificate(path).clearing_time
        except SosroaError as error:
            statuses.append(outcome_of(error)["status"])
            print(f"{statuses[-1]}: {plain(error, 2000)}", flush=True)
        else:
            statuses.append("proved")
            claim = "a region" if cleared is None else f"clearing times up to {cleared} s"
            print(f"proved: {label(path)}: {claim}", flush=True)
    proved = statuses.count("proved")
    print(f"{proved} of {len(statuses)} hold. Check one alone to read its statement.")
    return exit_status(statuses)
