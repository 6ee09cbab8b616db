"""`sosroa check`. It loads the kernel and little else."""

import time
from argparse import Namespace

from sosroa.certificate.certificate import contents, load_certificate
from sosroa.errors import CertificateRejected
from sosroa.files import label
from sosroa.present.theorem import theorem


def check(options: Namespace) -> int:
    if options.problem:
        from sosroa.model.comparison import mismatch
        from sosroa.model.problem import request_of

        request = request_of(options.problem)
    began = time.monotonic()
    accepted = contents(load_certificate(options.certificate))
    seconds = time.monotonic() - began
    if options.problem and (cause := mismatch(accepted.statement, request)):
        raise CertificateRejected(f"the certificate is not about {label(options.problem)}: {cause}")
    print(theorem(accepted))
    if options.problem:
        print(f"The system, the equilibrium and any levels are those of {label(options.problem)}.")
    print(f"Checked in {seconds:.2f} s, without a solver.")
    return 0
