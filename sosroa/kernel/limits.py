"""Limits on the size of any one object, far above real use. budget.py bounds the sum of all."""

from sosroa.kernel.errors import InputError

PROBLEM_BYTES = 2**23
CERTIFICATE_BYTES = 2**26
DATA_BYTES = 2**31
STATES = 256
PARAMETERS = 100_000  # and as many definitions
UNCERTAIN = 8
NESTING = 50  # brackets, calls and powers in one text; proofs within proofs
EXPANDED_TERMS = 50_000  # of an expression once it is multiplied out
DIGITS = 300  # of one number as written, and of its power of ten
NUMBER_BITS = 2**17  # of one rational in an expression
RANGE_BITS = 2**12  # of an end of an uncertain range
ATOMS = 4000  # different calls of sin, exp and the like
EXPONENT = 100
DEGREE = 400  # total degree of any polynomial
TERMS = 2**18  # of a stored V1 or V2
PRODUCT_TERMS = 2**25  # pairs of terms in one product of polynomials
TENSOR = 2**24  # coefficients of a dense Chebyshev expansion
AXES = 32  # of the same
GRAM = 1000  # rows of one Gram factor
STAGES = 16
DEPTH = 200  # halvings from a claim's box to a leaf
CELLS = 2**23  # of one subdivision proof
CELL_ORDER = 6  # of the Taylor models in a proof by cells


def at_most(value: float, limit: int, what: str) -> None:
    """Refuse `value` above `limit`."""
    if not value <= limit:
        raise InputError(f"{what} is above the limit of {limit:,}; use a smaller one")
