"""HTML in which every string is text, and so escaped, unless `tag` has made it."""

from collections.abc import Iterable
from html import escape
from typing import TypeAlias

VOID_ELEMENTS = {"link", "meta"}


class Html(str):
    """Markup that goes into a page as it is."""


Content: TypeAlias = "str | Iterable[Content] | None"


def join(*parts: Content) -> Html:
    return Html("".join(map(_render, parts)))


def tag(name: str, /, *content: Content, **attributes: str | float) -> Html:
    """`class_` stands for the attribute `class`, and `aria_label` for `aria-label`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
    )
    end = "" if name in VOID_ELEMENTS else f"</{name}>"
    return Html(f"<{name}{pairs}>{join(*content)}{end}")


def _render(part: Content) -> str:
    if part is None:
        return ""
    if isinstance(part, str):
        return part if isinstance(part, Html) else escape(part)
    return join(*part)
