"""A report as Chromium shows it."""

import csv
import json
import re

PAGES = {
    "index": "index.html",
    "energy": "energy/report.html",
    "water": "water/report.html",
    "coordinator": "coordinator/report.html",
}

FIGURES = """() => Object.fromEntries([...document.querySelectorAll("dt")].map(
    label => [label.innerText, label.nextElementSibling.innerText]))"""

CHARTS = """() => Object.fromEntries([...document.querySelectorAll("svg[role=img]")].map(svg => {
    const frame = svg.getBoundingClientRect();
    const isDrawn = mark => {
        const box = mark.getBoundingClientRect(), style = getComputedStyle(mark);
        const inside = box.left >= frame.left && box.right <= frame.right
            && box.top >= frame.top && box.bottom <= frame.bottom;
        return inside && (style.fill != "none" || style.stroke != "none");
    };
    const marks = [...svg.querySelectorAll("path:has(title)")].filter(isDrawn);
    return [svg.ariaLabel, marks.map(mark => mark.textContent)];
}))"""

AREAS = """(svg, steps) => {
    const ticks = [...svg.querySelectorAll("text.up")].map(tick => ({
        y: +tick.getAttribute("y"), value: +tick.textContent.replace("−", "-").replace(",", "")}));
    const perPixel = (ticks.at(-1).value - ticks[0].value) / (ticks.at(-1).y - ticks[0].y);
    const plot = svg.querySelector(".rules").getBBox();
    const extent = (area, step) => {
        const x = plot.x + plot.width * (step + 0.5) / steps, inside = [];
        for (let y = 0.03; y < svg.viewBox.baseVal.height; y += 0.5)
            if (area.isPointInFill(new DOMPoint(x, y)))
                inside.push(ticks[0].value + (y - ticks[0].y) * perPixel);
        return inside.length ? [inside.at(-1), inside[0]] : [0, 0];
    };
    const areas = [...svg.querySelectorAll(".area")].map(area => [
        area.textContent, Array.from({length: steps}, (_, step) => extent(area, step))]);
    return [Object.fromEntries(areas), -perPixel];
}"""

LINE = """svg => {
    const ticks = [...svg.querySelectorAll("text.up")].map(tick => ({
        y: +tick.getAttribute("y"), value: +tick.textContent.replace(",", "")}));
    const perPixel = (ticks.at(-1).value - ticks[0].value) / (ticks.at(-1).y - ticks[0].y);
    const plot = svg.querySelector(".rules").getBBox();
    const start = svg.querySelector(".line").getPointAtLength(0);
    return [start.x - plot.x, ticks[0].value + (start.y - ticks[0].y) * perPixel];
}"""


class Report:
    def __init__(self, page, path):
        page.goto(path.as_uri())
        self.page = page
        self.text = page.inner_text("body").replace("\N{NO-BREAK SPACE}", " ")
        self.headline = page.inner_text("h1").replace("\N{NO-BREAK SPACE}", " ")
        self.figures = page.evaluate(FIGURES)
        self.charts = page.evaluate(CHARTS)
        """By each chart's title, the series that are painted within its frame."""

    def rows(self, section):
        rows = self.page.locator(f'section:has(h2:text-is("{section}")) :is(tbody, tfoot) tr')
        return [row.split("\t") for row in rows.all_inner_texts()]

    def areas(self, title, steps):
        """Each area's bottom and top at every step, read off the axis, and a pixel's worth."""
        return self.page.get_by_role("img", name=title).evaluate(AREAS, steps)

    def line_start(self, title):
        """Where the chart's line starts: in pixels from the axis, and as a value read off that."""
        return self.page.get_by_role("img", name=title).evaluate(LINE)


def shows(text, value):
    """Whether the first number in the text is the value, to the digits shown."""
    if value is None:
        return text == "–"
    digits = re.search(r"−?[\d,]+(\.(\d+))?", text)
    shown = float(digits[0].replace("−", "-").replace(",", ""))
    return abs(shown - value) <= 0.5 * 10 ** -len(digits[2] or "") + 1e-9


def result(out, party):
    return json.loads((out / party / "result.json").read_text())


def schedule(out, party):
    rows = list(csv.DictReader((out / party / "schedule.csv").read_text().splitlines()))
    return {name: [float(row[name]) for row in rows] for name in rows[0] if name != "time"}
