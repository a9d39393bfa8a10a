"""YAML as a tree in which every scalar is text and knows its line.

YAML's own types are never applied, so `on`, `no` and `1e-3` mean what the user meant.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise

import yaml

from ..core import limits
from ..core.errors import BadInput
from . import sizes
from .source import Located, Source, quoted, suggestion

_COMMA_HINT = "if that is a decimal comma, write a point: `0.5`, not `0,5`"
_GAP = 200  # characters of quotes and indentation between two parts of a scalar
_INTEGER_AT_END = re.compile(r"(?<![\w.^])(?<!\*\*)[0-9]+\Z")


@dataclass(frozen=True)
class Node:
    """A scalar, a list, or a mapping whose `children` are its keys and values in turn."""

    source: Source
    start: int
    end: int
    scalar: str | None = None
    children: tuple[Node, ...] = ()
    is_mapping: bool = False
    is_plain: bool = False  # a scalar without quotes
    size: int = 1

    @property
    def is_empty(self) -> bool:
        return self.scalar == "" or (self.is_plain and self.scalar in ("~", "null", "Null", "NULL"))

    @property
    def written(self) -> str:
        return self.source.text[self.start : self.end].strip()

    @property
    def touches_decimal_comma(self) -> bool:
        around = self.source.text[max(self.start - 2, 0) : self.end + 2]
        return re.search("[0-9],[0-9]", around) is not None

    def error(self, complaint: str) -> Located:
        if self.touches_decimal_comma and "decimal comma" not in complaint:
            complaint += f" ({_COMMA_HINT})"
        return self.source.error(self.start, complaint)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this node's line to any complaint that has none."""
        try:
            yield
        except Located:
            raise
        except BadInput as error:
            raise self._narrowed(str(error)).error(str(error)) from None

    def _narrowed(self, complaint: str) -> Node:
        """In an expression of several lines, the part that the complaint quotes first."""
        quote = re.search("`(.+?)`", complaint)
        whole = self.source.text[self.start : self.end]
        if self.scalar is None or quote is None or "\n" not in whole:
            return self
        found = re.search(rf"(?<!\w){re.escape(quote[1])}(?!\w)", whole)
        return replace(self, start=self.start + found.start()) if found else self

    def text(self, what: str) -> str:
        if self.scalar is None:
            found = "keys and values" if self.is_mapping else "a list"
            raise self.error(f"expected {what}, but {quoted(self.written)} reads as {found}")
        if not self.scalar.strip():
            raise self.error(f"expected {what}, but found nothing")
        return self.scalar.strip()

    def items(self) -> list[Node]:
        """The entries of a list. One value, or one line of values with commas, is a list too."""
        if self.is_empty:
            return []
        if self.is_mapping:
            return [self]
        if self.scalar is None:
            return list(self.children)
        if "\n" in self.written and not self.written.startswith("|"):
            raise self.error("these lines run together; start each entry of a list with `- `")
        parts = [part for part in _split(self.scalar) if part.strip()]
        if dashed := re.search(r"(?m)^ *- .*", self.scalar if "\n" in self.written else ""):
            at = max(self.start, self.source.text.find(dashed[0].strip(), self.start, self.end))
            raise self.source.error(
                at,
                f"after `|` each line is plain text, so {quoted(dashed[0].strip())} starts with a "
                "minus sign; for a list remove the `|`, and for a sign remove the space",
            )
        limits.at_most(len(parts), sizes.VALUES, "the number of values")
        items, start = [], self.start
        for part in parts:
            start = max(start, self.source.text.find(part, start, start + len(part) + _GAP))
            items.append(replace(self, scalar=part, start=start, end=start + len(part)))
            start += len(part)
        return items

    def expressions(self) -> list[Node]:
        """`items`, where `0,5*x` must not pass for two of them."""
        items = self.items()
        for left, right in pairwise(items):
            if _is_one_number(left, right):
                raise left.error(
                    f"{quoted(f'{left.scalar},{right.scalar}')} looks like a decimal comma; "
                    "write a point, or put a space after a comma that separates entries"
                )
        return items

    def entries(self, example: str, bare: bool = False) -> list[tuple[Node, Node]]:
        """The keys and values of a mapping, or of a list of them. `bare` lets a key stand alone."""
        pairs: list[tuple[Node, Node]] = []
        for item in self.items():
            if item.is_mapping:
                pairs += zip(item.children[::2], item.children[1::2], strict=True)
            elif bare:
                pairs.append((item, replace(item, scalar="")))
            else:
                raise item.error(
                    f"expected `key: value`, as in `{example}`, but found {quoted(item.written)}"
                )
        seen = set()
        for (key, value), (following, other) in pairwise(pairs):
            is_inline = self.written.startswith(("{", "[")) or self.scalar is not None
            if bare and is_inline and _stands_alone(key, value) and not other.is_empty:
                raise key.error(
                    f"{quoted(key.written)} has no value: what follows is for "
                    f"{quoted(following.written)} alone; "
                    "give each name its own value, and write `[-.inf, .inf]` for no limits"
                )
        for key, _ in pairs:
            if (name := key.text("a name"))[0].isdigit() and key.touches_decimal_comma:
                raise key.error(f"{quoted(name)} stands alone after a comma")
            if name in seen:
                raise key.error(f"{quoted(name)} is repeated; keep one, or merge the two")
            if not bare and key.is_plain and re.search(r":\S", name):
                raise key.error(f"{quoted(name)} needs a space after the colon")
            seen.add(name)
        return pairs

    def fields(self, known: Sequence[str], example: str, top: bool = False) -> dict[str, Node]:
        """The values of a mapping with fixed keys. One that is `null` counts as absent.

        So does an empty one at the top of the file, where its entries may be commented out.
        """
        found = {}
        for key, value in self.entries(example):
            if (name := key.text("a key")) not in known:
                raise key.error(f"unknown key {quoted(name)}; {suggestion(name, known)}")
            if value.scalar == "" and (not top or _stands_alone(key, value)):
                raise key.error(f"`{name}` has no value; give it one, or leave it out")
            if not value.is_empty:
                found[name] = value
        return found


def _stands_alone(key: Node, value: Node) -> bool:
    """Whether not even a colon follows the key."""
    return value.scalar == "" and not key.source.text[key.end : key.end + _GAP].lstrip().startswith(
        ":"
    )


def _is_one_number(left: Node, right: Node) -> bool:
    """Whether nothing but a comma, not even a quote, parts an integer from further digits."""
    before, after = left.scalar or "", right.scalar or ""
    touch = f"{before},{after}" in left.source.text[left.start : right.end]
    return touch and after[:1].isdigit() and _INTEGER_AT_END.search(before[-20:]) is not None


def _split(text: str) -> Iterator[str]:
    """The parts between commas and line ends that are outside brackets."""
    depth = start = 0
    for mark in re.finditer(r"[(),\n]", text):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if mark[0] in ",\n" and depth == 0:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def parse(source: Source) -> Node:
    """The file's one document."""
    try:
        documents = [node for node in _Composer(source).documents() if not node.is_empty]
    except yaml.MarkedYAMLError as error:
        raise _explained(source, error) from None
    except yaml.reader.ReaderError as error:
        complaint = f"the character U+{error.character:04X} is not text; save the file as UTF-8"
        raise source.error(error.position, complaint) from None
    if not documents:
        raise source.error(
            0, "the file is empty; it needs `states`, `dynamics` and `safe` (`cbf init` writes one)"
        )
    if len(documents) > 1:
        raise documents[1].error("a second document starts here; remove the `---` above it")
    return documents[0]


class _Composer:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._events = self._checked_events()
        self._anchors: dict[str, Node] = {}
        self._count = 0

    def _checked_events(self) -> Iterator[yaml.Event]:
        try:
            yield from yaml.parse(self._source.text, yaml.SafeLoader)
        except (
            ValueError,
            OverflowError,
        ):  # PyYAML lets these out for an escape such as \UFFFFFFFF
            at = max(self._source.text.find("\\U"), 0)
            raise self._source.error(at, "this is not valid YAML; remove the backslash") from None

    def documents(self) -> list[Node]:
        return [self._node(event, 0) for event in self._events if isinstance(event, yaml.NodeEvent)]

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        node = Node(self._source, _index(event.start_mark), _index(event.end_mark))
        with node.blamed():
            limits.at_most(depth, sizes.NESTING, "the nesting")
            if getattr(event, "tag", None):
                raise BadInput("a problem file is plain data; remove the tag that starts with `!`")
            if isinstance(event, yaml.AliasEvent):
                if event.anchor not in self._anchors:
                    raise BadInput(
                        f"`*` starts a YAML alias, and {quoted(node.written)} is unknown"
                    )
                node = self._anchors[event.anchor]
                self._grow(node.size)
                return node
            self._grow(1)
        if isinstance(event, yaml.ScalarEvent):
            node = replace(node, scalar=event.value, is_plain=not event.style)
        else:
            node = self._collection(node, isinstance(event, yaml.MappingStartEvent), depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, opening: Node, is_mapping: bool, depth: int) -> Node:
        children = []
        while isinstance(event := next(self._events), yaml.NodeEvent):
            children.append(self._node(event, depth + 1))
        end, size = _index(event.end_mark), 1 + sum(child.size for child in children)
        return replace(opening, end=end, children=tuple(children), is_mapping=is_mapping, size=size)

    def _grow(self, values: int) -> None:
        self._count += values
        limits.at_most(self._count, sizes.VALUES, "the number of values, with aliases written out,")


def _index(mark: object) -> int:
    return getattr(mark, "index", 0)


def _explained(source: Source, error: yaml.MarkedYAMLError) -> Located:
    """YAML's complaint, with the mistake that usually lies behind it."""
    at, problem, context = _index(error.problem_mark), error.problem or "", error.context or ""
    line = source.text[:at].rpartition("\n")[2] + source.text[at:].partition("\n")[0]
    if "\t" in line:
        return source.error(at, "a tab cannot indent YAML; use spaces")
    if "|" in line:
        fix = "write `abs(x)` for `|x|`"
    elif "sequence entries are not allowed" in problem or (
        "flow" in context and source.text[at : at + 2] == "- "
    ):
        fix = "a minus sign must touch what follows it: `-x`, not `- x`"
    elif re.search(r"\w\[|: lambda\b[^:]{0,40}:", line):
        fix = "an expression is arithmetic on declared names, not Python code"
    elif "flow" in context or "quoted" in context:
        fix = "a bracket or quote is not closed, or a comma is missing"
        at = _index(error.context_mark) if "node" not in context else at
    elif "simple key" in context:
        fix, at = "write `key: value`, or `- entry`, with the space", _index(error.context_mark)
    else:
        fix = "check the indentation, and that a space follows each `key:`, here and just above"
    return source.error(at, f"this is not valid YAML ({quoted(problem)[1:-1]}); {fix}")
