"""The barriers that the problem file has."""

from ...verification import Refuted, Unproved, prove_union
from ..search import NotApplicable, Search


def suits(search: Search) -> bool:
    return bool(search.problem.barriers)


def run(search: Search) -> None:
    whole, union = search.problem.model, search.problem.barriers
    try:
        pieces = prove_union(
            whole, union, search.deadline, search.progress, search.problem.manoeuvres
        )
    except (Unproved, Refuted) as failure:
        raise NotApplicable(f"the file's own barriers fail: {failure}") from None
    search.keep("the file's barriers", pieces)
