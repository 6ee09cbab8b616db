"""Limits on input, far above real use, that keep a damaged file from exhausting the machine."""

from sosroa.errors import InputError

PROBLEM_BYTES = 2**20
CERTIFICATE_BYTES = 2**26
DATA_BYTES = 2**31
STATES = 64
PARAMETERS = 2000
NESTING = 50  # brackets, calls and powers, counting those inside the parameters used
EXPRESSION_SIZE = 20_000  # names and numbers, with parameters written out
EXPANDED_TERMS = 50_000  # of an expression once it is multiplied out
DIGITS = 300  # of one number as written, and of its power of ten
ATOMS = 400  # different calls of sin, exp and the like
EXPONENT = 100
DEGREE = 400  # total degree of any polynomial
TERMS = 2**18  # of a stored V1 or V2
PRODUCT_TERMS = 2**25  # pairs of terms in one product of polynomials
TENSOR = 2**24  # coefficients of a dense Chebyshev expansion
GRAM = 1000  # rows of one Gram factor
GRAM_ENTRIES = 2**23  # of all the Gram matrices in one certificate
SCALING = 2**22  # a degree squared, times the bits in the ends of its interval
STAGES = 16
DEPTH = 200  # halvings from a claim's box to a leaf
CELLS = 2**23  # of all the subdivision proofs in one certificate


def at_most(value: float, limit: int, what: str) -> None:
    """Refuse `value` above `limit`."""
    if not value <= limit:
        raise InputError(f"{what} is above the limit of {limit:,}; use a smaller one")
