"""XML as a tree whose elements know their line."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from edgeplace_operator.importer.findings import Unreadable

_DEEPEST = 100
MOST_ELEMENTS = 1_000_000


@dataclass(slots=True)
class Element:
    tag: str
    """Without its namespace prefix."""
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    def all(self, tag: str) -> Iterator["Element"]:
        """Those with the tag, at any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.all(tag)

    @property
    def content(self) -> str:
        return "".join(self.text).strip()


def parse_xml(text: str) -> Element:
    """The document, above its root. Entities are refused: they could expand without bound."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements = [Element("", {}, 1)]
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        if len(open_elements) > _DEEPEST or count > MOST_ELEMENTS:
            raise Unreadable(
                f"the limits are {MOST_ELEMENTS:,} elements, nested {_DEEPEST} deep", element.line
            )
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse(*declaration: object) -> None:
        raise Unreadable("GraphML has no declarations; remove them", parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: open_elements.pop()
    parser.CharacterDataHandler = lambda data: open_elements[-1].text.append(data)
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    content = text.lstrip()  # An XML declaration must come first, but editors put blanks above it.
    if content.startswith("<?xml "):
        text = text[: -len(content)] + content.partition("?>")[2]
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise Unreadable(f"not valid XML: {expat.ErrorString(error.code)}", error.lineno) from None
    return open_elements[0]
