"""XML, parsed without entities and within a limit of size."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mwen_common.series.formats.kinds import check_structured_size, refuse


def root_of(text: str) -> Element:
    check_structured_size(text)
    if re.search(r"(?i)<(!doctype html|html|body|table)[\s>]", text[:2000]) and (
        "urn:schemas-microsoft-com:office:spreadsheet" not in text[:2000]
    ):
        refuse("an HTML page")
    if "<!DOCTYPE" in text:  # its entities could expand without bound
        refuse("XML with a document type declaration")
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"is not well-formed XML: {error}") from None


def text_at(element: Element, path: str) -> str:
    return (element.findtext("{*}" + path) or "").strip()


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]
