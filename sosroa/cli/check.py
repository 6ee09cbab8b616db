"""`sosroa check`. It loads the kernel and little else."""

import time
from argparse import Namespace

from sosroa.certificate.certificate import contents, load_certificate
from sosroa.errors import CertificateRejected
from sosroa.present.theorem import theorem
from sosroa.runtime.files import label


def check(options: Namespace) -> int:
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
        print("Boxes are not compared, nor is a function unless the problem gives it with a level.")
    print(f"Checked in {seconds:.2f} s, without a solver.")
    return 0
