"""A report's page, and the parts that it is made of."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Literal

from mwen_common.errors import InputError
from mwen_common.files import write_atomically
from mwen_common.horizon import Horizon
from mwen_common.record.results import AgentResult, PartyResult, Result, RunStatus
from mwen_common.report.markup import Content, Html, join, tag
from mwen_common.report.palette import HATCHES
from mwen_common.report.words import count, long_date

POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
BADGES = {
    "agreed": "Agreed",
    "infeasible": "No plan exists",
    "no_agreement": "No agreement",
    "unfinished": "Unfinished",
}


def write_page(path: Path, title: str, result: Result, audience: str, *body: Content) -> None:
    """`audience` says whose data the page holds."""
    horizon = result.horizon
    steps = f"Steps of {horizon.step_minutes} minutes, in {horizon.timezone} time."
    write_document(path, title, _period(horizon), result.status, f"{audience} {steps}", body)


def write_document(
    path: Path, title: str, subject: str, status: RunStatus | None, footnote: str, body: Content
) -> None:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", f"{title}: {subject}"),
        tag("style", Html(Path(__file__).with_name("style.css").read_text("utf-8"))),
    )
    badge = tag("span", BADGES[status], class_=f"badge {status}") if status else None
    masthead = tag("header", tag("strong", title), tag("span", subject), badge)
    footer = tag("footer", footnote)
    page = tag("html", head, tag("body", HATCHES, masthead, tag("main", body), footer), lang="en")
    try:
        write_atomically(path, f"<!doctype html>\n{page}\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def answer(headline: str, detail: str) -> Html:
    return join(tag("h1", headline), tag("p", detail, class_="lead"))


def no_plan(result: PartyResult) -> Html:
    """The answer of a run that is not agreed, or not yet."""
    horizon, days = result.horizon, count(result.day_count, "day")
    if result.status == "unfinished":
        return answer(
            f"This rolling run is unfinished, with {days} agreed so far.",
            "Run the same command again to go on from there.",
        )
    when = long_date(horizon.start) if horizon.is_window else _period(horizon)
    kept = f" The figures below are for the {days} agreed before it." if result.days else ""
    if result.status == "infeasible":
        detail = "It is proved that no schedule keeps within both operators' limits."
        return answer(f"No plan exists for {when}.", detail + kept)
    detail = "The run ended without a schedule that both operators can keep, though one may exist."
    return answer(f"No plan was agreed for {when}.", detail + kept)


def obstacles(result: AgentResult, site: str) -> Html | None:
    """An agent's account of a run that failed."""
    if result.status in ("agreed", "unfinished"):
        return None
    blameless = tag("p", f"No limit of {site} was found to be at fault.")
    return notice("alarm", f"Where {site} cannot keep its limits", result.explanation) or blameless


def margins(result: AgentResult) -> Html | None:
    lines = (tag("p", line) for line in result.margins)
    return section("Margins for forecast errors", lines) if result.margins else None


def figures(*items: tuple[str, str, str]) -> Html:
    """The main numbers, each as its label, its value and a remark."""
    cells = (
        tag("div", tag("dt", label), tag("dd", value), tag("dd", remark, class_="remark"))
        for label, value, remark in items
    )
    return tag("dl", cells, class_="figures")


def notice(tone: Literal["alarm", "caution"], title: str, lines: Sequence[str]) -> Html | None:
    if not lines:
        return None
    return tag("aside", tag("h2", title), (tag("p", line) for line in lines), class_=tone)


def section(title: str, *content: Content) -> Html:
    return tag("section", tag("h2", title), content)


def remark(text: str) -> Html:
    return tag("p", text, class_="remark")


def table(
    head: Sequence[str],
    rows: Iterable[Sequence[str]],
    total: Sequence[str] | None = None,
    text_columns: int = 1,
) -> Html:
    """The columns after the first `text_columns` hold numbers."""

    def row(cells: Sequence[str], name: str = "td") -> Html:
        words, numbers = cells[:text_columns], cells[text_columns:]
        return tag(
            "tr",
            (tag(name, cell, class_="text") for cell in words),
            (tag(name, cell) for cell in numbers),
        )

    foot = tag("tfoot", row(total)) if total else None
    parts = tag("thead", row(head, "th")), tag("tbody", map(row, rows)), foot
    return tag("div", tag("table", parts), class_="scrolls")


def _period(horizon: Horizon) -> str:
    whole = horizon.roll or horizon.kept
    last = whole.start + timedelta(whole.days - 1)
    return long_date(last) if whole.days == 1 else f"{long_date(whole.start)} to {long_date(last)}"
