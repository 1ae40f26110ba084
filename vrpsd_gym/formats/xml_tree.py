"""XML as a small tree that knows its line numbers. Entities are refused, so nothing expands or is fetched."""

from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from vrpsd_gym.errors import TooLargeError
from vrpsd_gym.formats.fields import to_number
from vrpsd_gym.formats.messages import at

MAX_DEPTH = 32
MAX_ELEMENTS = 3_000_000

_CUT_OFF = {
    expat.errors.codes[message]
    for message in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
}


@dataclass(slots=True)
class Element:
    """Tags and the names of attributes are in lower case, without a namespace."""

    tag: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, path: str) -> list["Element"]:
        """The elements at a path of tags, such as `network/nodes/node`."""
        found = [self]
        for tag in path.split("/"):
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def find(self, path: str) -> "Element | None":
        """The only element at `path`, if there is one."""
        found = self.all(path)
        if len(found) > 1:
            raise at(found[1].line, f"<{found[1].tag}> is given twice in <{self.tag}>. Keep one.")
        return found[0] if found else None

    def need(self, path: str) -> "Element":
        """The only element at `path`."""
        found = self.find(path)
        if found is None:
            raise at(self.line, f"<{self.tag}> lacks <{path}>. Add it.")
        return found

    def attribute(self, name: str) -> str:
        """The value of an attribute that must be there."""
        if name not in self.attributes:
            raise at(self.line, f'<{self.tag}> lacks its attribute {name}="...". Add it.')
        return self.attributes[name]

    def number(self) -> float:
        """The text, as a number."""
        return to_number(self.text, self.line, f"<{self.tag}>")


def parse_xml(text: str) -> Element:
    """The root element."""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    open_elements: list[tuple[Element, list[str]]] = [(Element("", 0, {}), [])]
    count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(open_elements) > MAX_DEPTH or count > MAX_ELEMENTS:
            raise TooLargeError(
                f"The XML is past the limit of {MAX_DEPTH} levels or {MAX_ELEMENTS:,} elements."
            )
        named = {_bare(name): value.strip() for name, value in attributes.items()}
        element = Element(_bare(tag), parser.CurrentLineNumber + skipped, named)
        open_elements[-1][0].children.append(element)
        open_elements.append((element, []))

    def end(tag: str) -> None:
        element, pieces = open_elements.pop()
        element.text = "".join(pieces).strip()

    def refuse(*declaration: object) -> NoReturn:
        raise at(parser.CurrentLineNumber + skipped, "XML entities are not read. Remove the <!DOCTYPE>.")

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: open_elements[-1][1].append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        line = error.lineno + skipped
        if error.code in _CUT_OFF:
            raise at(line, "The XML ends too early, so the file is probably cut off.") from None
        raise at(
            line, f"Not valid XML at column {error.offset + 1}: {expat.ErrorString(error.code)}."
        ) from None
    return open_elements[0][0].children[0]


def _bare(name: str) -> str:
    return name.rpartition(":")[2].lower()
