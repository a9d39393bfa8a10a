"""The checker: the only source of the word "proved"."""

from collections.abc import Iterable, Mapping
from fractions import Fraction

from . import limits, still
from .barrier import Link
from .certificate import Certificate, Piece
from .errors import InvalidCertificate
from .format_1 import OldClaims, OldPiece
from .interval import Interval
from .model import Model
from .obligations import Claims
from .proof import confirms
from .timing import SampledClaims
from .variants import enveloped, rest, sliding


def check(certificate: Certificate) -> int:
    """Confirm all three claims exactly, and return the number of obligations.

    Raises InvalidCertificate, or BadInput if the certificate is malformed.
    """
    model, pieces = enveloped(certificate.model, certificate.envelope), certificate.pieces
    if not pieces:
        raise InvalidCertificate("it has no piece, so its set is empty")
    if certificate.stands or model.arm:
        return _check_standing(certificate)
    count = 0
    if len({isinstance(piece, OldPiece) for piece in pieces}) > 1:
        raise InvalidCertificate("its pieces are of different formats")
    all_claims = [claims_of(model, piece, len(pieces) > 1) for piece in pieces]
    for number, claims in enumerate(all_claims, start=1):
        where = f"piece {number}: " if len(pieces) > 1 else ""
        inside = claims.piece.inside
        if set(inside) != {*claims.model.states, *model.points}:
            raise InvalidCertificate(f"{where}its inner state is incomplete")
        if not holds(claims.model, claims.links, inside, strictly=True):
            raise InvalidCertificate(f"{where}its inner state is not strictly inside the set")
        for obligation in claims.all():
            proof = claims.piece.proofs.get(obligation.key)
            if proof is None or not confirms(proof, obligation):
                raise InvalidCertificate(f"{where}it does not prove that {obligation.statement}")
            count += 1
    tries = len(model.contains) * sum(len(piece.rests) for piece in pieces)
    limits.at_most(tries, limits.TERMS, "the number of rests times the states under `contains`")
    for number, state in enumerate(model.contains, start=1):
        if not any(has_state(claims, state) for claims in all_claims):
            raise InvalidCertificate(f"state {number} under `contains` is not in the set")
    return count


def _check_standing(certificate: Certificate) -> int:
    model, inside = certificate.model, certificate.pieces[0].inside
    if certificate != Certificate(model, (Piece((), inside, stands=True),)):
        raise InvalidCertificate("a robot that stands has one piece, with its inner state alone")
    count = still.confirm(model)
    if set(inside) != {*model.states, *model.points}:
        raise InvalidCertificate("its inner state is incomplete")
    if reason := still.breach(model, inside, strictly=True):
        raise InvalidCertificate(f"its inner state is not strictly inside the set: {reason}")
    for number, state in enumerate(model.contains, start=1):
        if reason := still.breach(model, state):
            raise InvalidCertificate(f"state {number} under `contains` is not in the set: {reason}")
    return count


def claims_of(model: Model, piece: Piece, in_union: bool = False) -> Claims:
    """What must be proved of a piece, by the model's timing and the piece's format."""
    model = sliding(model, piece.slides)
    if model.timing is None:
        return Claims(model, piece)
    if isinstance(piece, OldPiece):
        return OldClaims(model, piece, model.timing, in_union)
    return SampledClaims(model, piece)


def has_state(claims: Claims, state: Mapping[str, Fraction]) -> bool:
    """Whether a piece holds a state: if it slides, at one of its `rests`."""
    piece = claims.piece
    if any(set(values) != set(map(rest, piece.slides)) for values in piece.rests):
        raise InvalidCertificate("a rest must give a value for each state that the piece slides on")
    rests = piece.rests if piece.slides else ({},)
    return any(holds(claims.model, claims.links, {**state, **values}) for values in rests)


def holds(
    model: Model, links: Iterable[Link], state: Mapping[str, Fraction], strictly: bool = False
) -> bool:
    """Whether a state is certainly in a piece and meets the assumptions.

    Links about a point count only if `state` gives one.
    """
    absent = [name for name in model.points if name not in state]
    try:
        for link in links:
            if not link.poly.mentions(absent):
                low = model.enclose(link.poly, state).low
                if low < 0 or (strictly and low == 0):
                    return False
        for relation in model.assume:
            value = model.enclose(relation.poly, state)
            if value.low < 0 or (relation.equation and value != Interval.of(0)):
                return False
    except ZeroDivisionError:
        return False
    return True
