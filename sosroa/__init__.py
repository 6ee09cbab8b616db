"""Proved regions of attraction of nonlinear ODEs, with certificates checked without a solver."""

import importlib
from typing import TYPE_CHECKING, Any

from sosroa.errors import CertificateRejected, InputError, NotProved, Refuted, SosroaError

if TYPE_CHECKING:
    from sosroa import power, stages
    from sosroa.batch import Outcome, Outcomes, certify_many
    from sosroa.certificate.proved import Levels
    from sosroa.clearing import ClearingTime, clearing_time
    from sosroa.model.problem import Problem, load_problem
    from sosroa.model.system import System
    from sosroa.pipeline import certify
    from sosroa.present.overlay import plot_regions
    from sosroa.public.certificate import Certificate, load_certificate
    from sosroa.runtime.clock import Stop
    from sosroa.runtime.progress import Progress
    from sosroa.tracing import from_control, from_function

__version__ = "0.2.0"

__all__ = [
    "Certificate",
    "CertificateRejected",
    "ClearingTime",
    "InputError",
    "Levels",
    "NotProved",
    "Outcome",
    "Outcomes",
    "Problem",
    "Progress",
    "Refuted",
    "SosroaError",
    "Stop",
    "System",
    "certify",
    "certify_many",
    "clearing_time",
    "from_control",
    "from_function",
    "load_certificate",
    "load_problem",
    "plot_regions",
    "power",
    "stages",
]

# Loaded on first use, so that checking a certificate imports no search and --help is instant.
_HOMES = {
    "Certificate": "public.certificate",
    "load_certificate": "public.certificate",
    "Problem": "model.problem",
    "load_problem": "model.problem",
    "System": "model.system",
    "certify": "pipeline",
    "certify_many": "batch",
    "clearing_time": "clearing",
    "from_control": "tracing",
    "from_function": "tracing",
    "ClearingTime": "clearing",
    "Levels": "certificate.proved",
    "Outcome": "batch",
    "Outcomes": "batch",
    "Progress": "runtime.progress",
    "Stop": "runtime.clock",
    "plot_regions": "present.overlay",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"sosroa.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"sosroa.{name}")
    raise AttributeError(f"module 'sosroa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
