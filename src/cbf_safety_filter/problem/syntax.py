"""Expressions as trees. The text is parsed here and is never handed to Python or to sympy.

statement  = both {"or" both}
both       = comparison {"and" comparison}
comparison = sum {("<=" | ">=" | "==") sum}
sum        = product {("+" | "-") product}
product    = signed {("*" | "/") signed}
signed     = {"+" | "-"} atom ["^" signed]
atom       = number | name | name "(" sum {"," sum} ")" | "(" statement ")"
"""

from __future__ import annotations

import keyword
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..core import limits
from ..core.errors import BadInput
from . import sizes
from .source import DASHES, quoted

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_PLAIN = str.maketrans(_SUPERSCRIPTS, "0123456789-")
_LETTER = rf"(?:[^\W{_SUPERSCRIPTS}¼-¾⅐-⅟]|[\u0300-\u036f])"
NAME = re.compile(rf"(?!\d){_LETTER}+")
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_NUMBER = rf"(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][-+{DASHES}]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>{NAME.pattern}(?:\.[xyz]\b)?)|(?P<raised>[{_SUPERSCRIPTS}]+)"
    r"|\*\*|[<>=!]=|=[<>]|//|\S"
)
_RAISED_POINT = re.compile(  # but not in x^2·3, 1.5·2 or 2·10^3, which can only be products
    rf"(?<![\w.^])(?<!\*\*)([0-9]{{1,40}})[·⋅]([0-9]{{1,40}})(?![0-9.^{_SUPERSCRIPTS}]|\*\*)"
)
_SPELLINGS = {
    "^": ["**"],
    "-": DASHES,
    "*": "×·⋅∗",
    "/": "÷∕⁄",
    "<=": "<≤⩽≦",  # a strict inequality stands for its closure
    ">=": ">≥⩾≧",
    "==": "=",
}
_MEANING = {spelling: kind for kind, spellings in _SPELLINGS.items() for spelling in spellings}
_COMPARISONS = ("<=", ">=", "==")
NO_RELATION = "an expression is expected here, not a relation"
_FIXES = {
    ",": "if that is a decimal comma, write a point: `0.5`, not `0,5`",
    "=<": "write `<=`",
    "=>": "write `>=`",
    "!=": "write an inequality with some room, such as `x^2 >= 0.01`",
    "|": "write `abs(x)` for `|x|`",
    "°": "angles are in radians: write `30*pi/180`",
    "√": "write `sqrt(2)`",
    "±": "write both ends: `[-1, 1]`, or `-1 <= x <= 1`",
    "%": "write a share as a fraction: `0.05`",
    ";": "give each relation its own entry in the list",
    "#": "put a space before the `#` of a comment",
    ")": "it closes no bracket",
    "\ufffd": "the file's encoding is unknown; save it as UTF-8",
    **dict.fromkeys("“”‘’", "remove the curly quotes"),
    "&": "write `and`, or give each relation its own entry in the list",
    **dict.fromkeys((*_COMPARISONS, "and", "or"), NO_RELATION),
}
_NOT_PYTHON = "an expression is arithmetic with + - * / ^ and ( ), not Python code"


@dataclass(frozen=True)
class Token:
    kind: str
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Tree:
    """`kind` is number, name, call, sum, product, power, comparison, "and" or "or".

    `labels` holds the number, the name or the function, or else the operator before each part.
    """

    kind: str
    text: str
    labels: tuple[str, ...] = ()
    parts: tuple[Tree, ...] = ()


def expression(text: str) -> Tree:
    parser = _Parser(text)
    return parser.whole(parser.sum())


def comparison(text: str) -> Tree:
    """Chains of comparisons joined by `and` and `or`, or an expression if the text has none."""
    parser = _Parser(text)
    return parser.whole(parser.statement())


def names(tree: Tree) -> set[str]:
    own = {tree.labels[0]} if tree.kind == "name" else set()
    return own.union(*map(names, tree.parts))


def _tokens(text: str) -> Iterator[Token]:
    if dot := _RAISED_POINT.search(text):
        raise BadInput(
            f"{quoted(dot[0])} could be a decimal or a product; write `{dot[1]}.{dot[2]}` or "
            f"`{dot[1]}*{dot[2]}`"
        )
    for match in _TOKEN.finditer(text):
        yield Token(match.lastgroup or _MEANING.get(match[0], match[0]), *match.span())
    while True:
        yield Token("end", len(text), len(text))


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, _tokens(text)
        self._last = self._next = next(self._tokens)
        self._depth = self._count = 0

    def whole(self, tree: Tree) -> Tree:
        if self._next.kind != "end":
            raise self._unexpected()
        return tree

    def statement(self, word: str = "or") -> Tree:
        """`and` and `or` are operators only where no name could stand: neither is reserved."""
        part = (lambda: self.statement("and")) if word == "or" else self._comparison
        start, parts = self._next.start, [part()]
        while self._next.kind == "name" and self._written(self._next) == word:
            self._take()
            parts.append(part())
        return self._joined(word, start, [], parts)

    def _comparison(self) -> Tree:
        start, labels, parts = self._next.start, [""], [self.sum()]
        while self._next.kind in _COMPARISONS:
            operator = self._take()
            labels += [operator.kind]
            parts += [self.sum()]
        return self._joined("comparison", start, labels, parts)

    def sum(self) -> Tree:
        start, labels, parts = self._next.start, ["+"], [self._product()]
        while self._next.kind in ("+", "-"):
            labels += [self._take().kind]
            parts += [self._product()]
        return self._joined("sum", start, labels, parts)

    def _product(self) -> Tree:
        start, labels, parts = self._next.start, ["*"], [self._signed()]
        while self._next.kind in ("*", "/"):
            labels += [self._take().kind]
            parts += [self._signed()]
        return self._joined("product", start, labels, parts)

    def _signed(self) -> Tree:
        self._depth += 1
        limits.at_most(self._depth, sizes.NESTING, "the nesting of the expression")
        start = self._next.start
        if self._next.kind in ("+", "-"):
            tree = self._tree("sum", start, [self._take().kind], [self._signed()])
        else:
            tree = self._atom()
            if self._next.kind == "raised":
                exponent = expression(self._written(self._take()).translate(_PLAIN))
                tree = self._tree("power", start, [], [tree, exponent])
            elif self._next.kind == "^":
                self._take()
                tree = self._tree("power", start, [], [tree, self._signed()])
        self._depth -= 1
        return tree

    def _atom(self) -> Tree:
        if self._next.kind not in ("number", "name", "("):
            raise self._unexpected()
        token = self._take()
        if token.kind == "(":
            inner = self.statement()
            self._close()
            return self._tree(inner.kind, token.start, list(inner.labels), list(inner.parts))
        if token.kind == "number" or self._next.kind != "(":
            return self._tree(token.kind, token.start, [self._written(token)], [])
        self._take()
        arguments = [self.sum()]
        while self._next.kind == ",":
            self._take()
            arguments.append(self.sum())
        self._close()
        return self._tree("call", token.start, [self._written(token)], arguments)

    def _close(self) -> None:
        if self._next.kind == "end":
            raise BadInput(f"{quoted(self._text)} lacks a closing `)`")
        if self._next.kind != ")":
            raise self._unexpected()
        self._take()

    def _take(self) -> Token:
        self._count += 1
        limits.at_most(self._count, sizes.TOKENS, "the number of symbols in the expression")
        self._last, self._next = self._next, next(self._tokens)
        return self._last

    def _written(self, token: Token) -> str:
        return self._text[token.start : token.end]

    def _tree(self, kind: str, start: int, labels: list[str], parts: list[Tree]) -> Tree:
        return Tree(kind, self._text[start : self._last.end], tuple(labels), tuple(parts))

    def _joined(self, kind: str, start: int, labels: list[str], parts: list[Tree]) -> Tree:
        return parts[0] if len(parts) == 1 else self._tree(kind, start, labels, parts)

    def _unexpected(self) -> BadInput:
        last, found = self._written(self._last), self._written(self._next)
        kind, whole = self._next.kind, quoted(self._text)
        if kind == "end":
            return BadInput(f"{whole} ends too early; finish it, or remove {quoted(last)}")
        if fix := _FIXES.get(found) or _FIXES.get(kind):
            return BadInput(f"cannot read {quoted(found)} in {whole}; {fix}")
        if kind == "." and last in ("math", "np", "numpy", "sp", "sympy", "jnp"):
            return BadInput(f"remove `{last}.` from {whole}; {_NOT_PYTHON}")
        is_code = last == "import" or (
            keyword.iskeyword(found) and self._last.end < self._next.start
        )
        if kind in ("number", "name", "(") and not is_code:
            pair = quoted(self._text[self._last.start : self._next.end])
            fix = quoted(f"{last}*{found}")
            if found in ("deg", "degrees"):
                return BadInput(f"cannot read {pair}; {_FIXES['°']}")
            if self._last.kind == kind == "number":
                return BadInput(
                    f"cannot read {pair} in {whole}; write one number, such as `1000.5`"
                )
            return BadInput(f"{pair} lacks an operator; write {fix} for a product, and no units")
        return BadInput(f"cannot read {quoted(found)} in {whole}; {_NOT_PYTHON}")
