"""The charts' colours. Neighbours in a stack differ in lightness, and so survive greyscale."""

from mwen_common.report.markup import tag

INK = "#1c2733"
GREY = "#6f7b88"
RED = "#b3261e"
OCHRE = "#b5730c"

# A family is for one kind of unit, and has a shade for each of up to three.
AMBERS = ("#eeb43f", "#fbe9b7", "#c98c1c")
SLATES = ("#6a7684", "#9fa8b3", "#7f8a97")
TEALS = ("#58ad9f", "#addad2", "#27776c")
BLUES = ("#3a6ea5", "#c6dcf0", "#86afd6")
PALE_BLUE = BLUES[1]

RED_HATCH = "url(#red-hatch)"
AMBER_HATCH = "url(#amber-hatch)"

HATCHES = tag(
    "svg",
    (
        tag(
            "pattern",
            tag("rect", width=6, height=6, fill="#fff"),
            tag("rect", width=thickness, height=6, fill=colour),
            id=name,
            width=6,
            height=6,
            patternUnits="userSpaceOnUse",
            patternTransform=f"rotate({angle})",
        )
        for name, colour, thickness, angle in (
            ("red-hatch", RED, 4, 45),
            ("amber-hatch", AMBERS[0], 1.5, -45),
        )
    ),
    class_="hatches",
    aria_hidden="true",
)
