"""A released import path, which old pickles name too. Nothing in the package imports it."""

from sosroa.certificate.proved import Levels, contents, local_volume
from sosroa.public.certificate import Certificate, load_certificate

__all__ = ["Certificate", "Levels", "contents", "load_certificate", "local_volume"]
