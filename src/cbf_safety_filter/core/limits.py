"""Size limits, far above real use, that keep a damaged file from exhausting time or memory."""

from .errors import BadInput

DEGREE = 64
TERMS = 100_000  # in one polynomial
TERM_PRODUCTS = 2_000_000  # in one multiplication
DIGITS = 4_000  # in one stored number
SPAN_DIGITS = 200  # in an end of an angle's span, which is raised to high powers
BITS = 100_000  # in the coefficients of one product, or a common denominator
EXPONENT = 300  # outside proofs, no number is larger than 10^300, so that a float can hold it
NAMES = 1_000  # of one kind in a model
BASIS = 1_000  # monomials in one sum of squares
CORNERS = 1_024  # corners of a box, and links or rows of one barrier
CHAIN = 32  # gains of one barrier
NESTING = 32  # splits within splits
PARTS, SPHERES = 200, 5_000  # of an arm
CERTIFICATE_BYTES = 200_000_000


def at_most(value: int, limit: int, what: str) -> None:
    """Refuse a size that is past its limit."""
    if value > limit:
        raise BadInput(f"{what} is {value}, past the limit of {limit}")
