"""The former path of sosroa.public.drafts."""

from sosroa.public.drafts import certificate_of, with_fault, with_notes

__all__ = ["certificate_of", "with_fault", "with_notes"]
