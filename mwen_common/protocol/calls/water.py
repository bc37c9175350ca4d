"""The calls that only the water agent answers."""

from mwen_common.protocol.calls.agent import (
    BENDERS,
    DIFFERENCE_OF_COST,
    TERMINAL_CONDITIONS,
    TIES,
    Agent,
)
from mwen_common.protocol.calls.answers import (
    Approved,
    Columns,
    Plan,
    Plans,
    Projection,
    Proved,
    Withheld,
)
from mwen_common.protocol.calls.call import call
from mwen_common.protocol.calls.layout import (
    AnyPrices,
    Changed,
    Levels,
    Power,
    PowerBlocks,
    Powers,
    Price,
    Prices,
    SettlementPrices,
)
from mwen_common.protocol.terms import Capability

POWERS = "Powers that water can draw, and how well it has proved them to be its cheapest"
VALUE = (
    "That water values what it leaves in store. The prices at which its answers change show that "
    "value per kWh, roughly"
)


class Water(Agent):
    @call("STAND_ALONE", POWERS)
    def baseline(self) -> Power:
        """Finds the plan that it would run without mwen, from today's state."""

    @call("BASELINE", POWERS)
    def counterfactual(self) -> Power:
        """Finds the same from the state that it would have, had it never coordinated."""

    @call("QUOTE", POWERS, at_prices="up to two prices")
    def columns(self, prices: Prices) -> Columns:
        """Gives its cheapest power at each price, as if its units could be partly on.

        The answer to a price of −1 in every step is always proved, whatever the others are.
        """

    @call("PLAN", POWERS)
    def best_response(self, price: Price) -> Plan | None:
        """Finds its cheapest real plan at the price, and keeps that plan's pattern."""

    @call("TAKE_UP", needs=BENDERS)
    def use_pattern(self, plan: Power) -> None:
        """Keeps the pattern of one of its plans."""

    @call("ADJUST", POWERS)
    def pattern_columns(self, prices: Prices) -> Powers:
        """Gives its cheapest power at each price, within the pattern."""

    @call("REALISE", POWERS)
    def project(self, mix: Power) -> Projection:
        """Finds the real plan of the pattern, or of its last iterate, nearest to a power."""

    @call(
        "RANGES",
        "The least and most power of each set of pumps, merged where they overlap",
        needs=BENDERS,
        at_prices="declined",
    )
    def envelope(self) -> PowerBlocks:
        """Gives ranges of power that contain every plan."""

    @call("BLOCKS", needs=BENDERS, at_prices="declined")
    def open_master(self, blocks: PowerBlocks, price: Price) -> None:
        """Sets up a Benders master problem. Two may be open, and calls go to the later."""

    @call("BLOCK_TARIFF", needs=BENDERS)
    def add_cut(self, levels: Levels, prices: Prices) -> None:
        """Adds one of energy's cuts to the master."""

    @call("SEARCH", needs=BENDERS)
    def start_master(self) -> None:
        """Starts to solve the master in the background."""

    @call("COLLECT", "Water's cheapest plans, or that it has no cheaper one", needs=BENDERS)
    def collect_plans(self) -> Plans | Proved | None:
        """Waits for the master's plans."""

    @call("AIM", VALUE, needs=TERMINAL_CONDITIONS)
    def begin_target(self) -> Changed:
        """Says whether it has a terminal target to choose, for which it needs a price."""

    @call("AIM", VALUE, needs=TERMINAL_CONDITIONS)
    def revise_target(self, price: Price) -> Changed:
        """Moves its target by the price that this brought about, and says whether to go on."""

    @call("COMPARE", DIFFERENCE_OF_COST, needs=TERMINAL_CONDITIONS)
    def drop_target(self, incumbent: Power) -> Changed:
        """Sets the target and its best plan aside, unless that would change nothing."""

    @call("COMPARE", DIFFERENCE_OF_COST, needs=TERMINAL_CONDITIONS)
    def retake_target(self, incumbent: Power, price: Price) -> Changed:
        """Takes the target back if, at this price, its plan is worth its cost over this one."""

    @call("BREAK_TIE", TIES, needs=Capability.TIE_BREAK, at_prices="up to two prices")
    def preferred_plan(self, incumbent: Power, prices: AnyPrices) -> Power | None:
        """Finds a plan that is better to run, and no dearer at any of the prices."""

    @call(
        "DROP_BASELINE",
        "That the microgrid cannot serve water's baseline",
        needs=Capability.SETTLEMENT,
    )
    def drop_baseline(self) -> None:
        """Learns that its baseline counts for nothing in the bill."""

    @call("PREPARE", "Whether the plan passed its check, and the operator approved it")
    def approve(self, plan: Power, prices: SettlementPrices) -> Approved | Withheld:
        """Checks the plan against its own limits, and gets ready to sign it."""
