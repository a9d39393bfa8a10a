"""An XML file as a tree, however it was saved. Prefixes such as `drake:` need no declaration."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...core.errors import BadInput
from ..source import decoded


def root_of(path: Path, tag: str) -> Element:
    """Raises BadInput unless the whole file is one element with that tag."""

    def refuse(name: str | None, *_: object) -> int:
        raise BadInput(f"{path} takes in another file by the entity `{name}`; paste that file in")

    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    parser.ExternalEntityRefHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(decoded(path.read_bytes()).strip("\ufeff\x1a\0 \t\r\n").encode(), True)
    except (expat.ExpatError, OSError, UnicodeError) as error:
        raise BadInput(f"{path} cannot be read as XML ({error})") from None
    root = builder.close()
    if root.tag != tag:
        raise BadInput(f"{path} has no <{tag}> at its top")
    return root
