"""The table of calls. The coordinator's client, the agents' dispatcher and the privacy page's list
all come from it.

Each row gives a call's kind on the wire, what its answer reveals, its arguments and its answer. Any
call may also raise NotFound, Declined or Infeasible.
"""

from mwen_common.protocol.calls.call import Peer, call
from mwen_common.protocol.calls.values import (
    AnyPowers,
    AnyPrices,
    Approved,
    AtRisk,
    Bound,
    Changed,
    Columns,
    CommitmentChange,
    Cut,
    Dearer,
    Division,
    Gap,
    IsOptimal,
    Iterate,
    Levels,
    Mix,
    NewIncumbent,
    Number,
    OneAssent,
    Plan,
    Plans,
    Power,
    PowerBlocks,
    Powers,
    Price,
    Prices,
    Projection,
    Proved,
    Rejected,
    Review,
    Rho,
    Settlement,
    SettlementPrices,
    Target,
    Withheld,
)
from mwen_common.protocol.terms import Capability

BENDERS, TERMINAL_CONDITIONS = Capability.BENDERS, Capability.TERMINAL_CONDITIONS
PREFERRED_POWER = "Each side's preferred power near the other's"
SHARE_GIVEN_UP = (
    "That an operator has terminal conditions or margins, and what share of them it gives up, "
    "without their size"
)
VALUE_OUTWEIGHS = "Whether water's `final_value` outweighs the difference of cost between two plans"
POWERS = "Powers that water can draw, and how well it has proved them to be its cheapest"
VALUE = (
    "That water values what it leaves in store. The prices at which its answers change show that "
    "value per kWh, roughly"
)
MARGINAL_COST = (
    "Energy's marginal cost at one power; whether it can serve that, and whether it is the "
    "cheapest so far"
)
SWITCHING = "That generators switch"
BOUND_MET = "Whether the bound is met, or within 0.01%, and that generators switch"
STEP_COSTS = "Each step's cost at each power; the differences of cost between plans"


class Agent(Peer):
    """Both agents answer these."""

    @call("CONSENT", "The level chosen, or that a cap is near", needs=BENDERS, at_prices="declined")
    def consent(self) -> None:
        """Raises Declined unless the operator will reveal more than plain prices do."""

    @call("DROP_BLOCKS", needs=BENDERS)
    def drop_blocks(self) -> None:
        """Forgets the blocks that were opened last, and their cuts."""

    @call(
        "REVIEW",
        "Roughly how far the incumbent is from the bound, whether it has lately gained much, and "
        "how hard each side's searches are",
        needs=BENDERS,
    )
    def review(self) -> Review:
        """Says whether another Benders iteration is worth its while."""

    @call("RESUME")
    def start_admm(self, plan: Power) -> None:
        """Makes a plan that the agent knows its first iterate."""

    @call("RELAXED_STEP", PREFERRED_POWER, needs=Capability.RELAXED_STEPS)
    def relaxed_step(self, target: Power, price: Price, rho: Rho) -> Iterate:
        """Solves eq. 37 or 38 as if its units could be partly on, or declines if it cannot."""

    @call("STEP", PREFERRED_POWER)
    def convex_step(self, target: Power, price: Price, rho: Rho) -> Iterate:
        """Solves eq. 37 or 38 with the on/off states kept."""

    @call("SEARCH_STEP", PREFERRED_POWER)
    def search_step(self, target: Power, price: Price, rho: Rho) -> Iterate:
        """Solves it with the states chosen afresh, under tangents of the penalty."""

    @call("EXACT_STEP", PREFERRED_POWER)
    def exact_step(self, target: Power, price: Price, rho: Rho) -> Iterate:
        """Solves it as a true MIQP."""

    @call("EASE", SHARE_GIVEN_UP, needs=TERMINAL_CONDITIONS)
    def relax(self) -> Changed:
        """Learns that there was no plan, and says whether it has other conditions to try."""

    @call("FIRM", SHARE_GIVEN_UP, needs=TERMINAL_CONDITIONS)
    def tighten(self) -> Changed:
        """Learns that there was a plan, and says whether it has other conditions to try."""

    @call("SKIP_TRIAL", SHARE_GIVEN_UP, needs=Capability.TIMED_TRIALS)
    def skip_trial(self) -> Changed:
        """Learns that the trial ran out of time, and says whether it has others to try."""

    @call("KEEP", needs=Capability.TIMED_TRIALS)
    def keep(self) -> None:
        """Keeps its present terminal conditions, and all that it knows under them."""

    @call("RESTORE", needs=Capability.TIMED_TRIALS)
    def restore(self) -> None:
        """Goes back to what it has kept."""

    @call(
        "RISK",
        "That the plan in force has put some limit at risk, and so the time at which something has "
        "gone wrong, but not what",
        needs=Capability.ASSESSMENT,
    )
    def is_at_risk(self) -> AtRisk:
        """Holds its latest readings and files against the plan in force, in a run of its own."""

    @call("SIGN", needs=Capability.RECORD)
    def sign(self, number: Number) -> OneAssent:
        """Records the plan that it has approved, and assents to it."""

    @call("PUBLISH")
    def publish(self) -> None:
        """Puts the plan that it has approved in force, without the other operator's signature."""

    @call("END_INFEASIBLE")
    def end_infeasible(self) -> None:
        """Learns that no plan exists."""

    @call("END_NO_AGREEMENT")
    def end_without_agreement(self) -> None:
        """Learns that no plan was agreed."""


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
    def begin_target(self) -> Target:
        """Says whether it has a terminal target. To choose one, it needs a price."""

    @call("AIM", VALUE, needs=TERMINAL_CONDITIONS)
    def revise_target(self, price: Price) -> Changed:
        """Moves its target by the price that this brought about, and says whether to go on."""

    @call("COMPARE", VALUE_OUTWEIGHS, needs=TERMINAL_CONDITIONS)
    def drop_target(self, incumbent: Power) -> Changed:
        """Sets the target and its best plan aside, unless that would change nothing."""

    @call("COMPARE", VALUE_OUTWEIGHS, needs=TERMINAL_CONDITIONS)
    def retake_target(self, incumbent: Power, price: Price) -> Changed:
        """Takes the target back if, at this price, its plan is worth its cost over this one."""

    @call("EASE_TARGET", SHARE_GIVEN_UP, needs=Capability.TIMED_TRIALS)
    def relax_target(self) -> Changed:
        """Gives up its target alone, if it has one. `relax` and `tighten` go on from there."""

    @call(
        "BREAK_TIE",
        "Further plans that water can run, and that it prefers them",
        needs=Capability.TIE_BREAK,
        at_prices="up to two prices",
    )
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


class Energy(Agent):
    @call("MIX", MARGINAL_COST)
    def introduce(self, columns: Powers, prices: Prices) -> Mix | None:
        """Builds its model from water's first columns, of which one must answer a price of −1."""

    @call("MIX", MARGINAL_COST)
    def mix(self, columns: AnyPowers, prices: AnyPrices) -> Mix | Proved | None:
        """Adds the columns to its restricted master, and solves that under its commitment.

        It takes it that no plan is cheaper than a column at its price. A price of 0 says nothing.
        """

    @call("NEW_BLEND", MARGINAL_COST)
    def begin_pattern(self, plan: Power) -> Mix | None:
        """Starts a restricted master for the columns of one pattern."""

    @call("BLEND", MARGINAL_COST)
    def mix_pattern(self, columns: AnyPowers) -> Mix | None:
        """Adds the columns to that master, and solves it."""

    @call("COMMIT", SWITCHING)
    def commit(self) -> CommitmentChange:
        """Chooses the best commitment for water's columns."""

    @call("RECALL", SWITCHING)
    def next_commitment(self) -> CommitmentChange:
        """Takes up the most promising commitment that it has not yet tried, or a fixed peak."""

    @call("STAND_ALONE", MARGINAL_COST)
    def evaluate_baseline(self, plan: Power) -> NewIncumbent | Rejected:
        """Dispatches for water's baseline, with any commitment."""

    @call("BASELINE")
    def evaluate_counterfactual(self, plan: Power) -> None:
        """Dispatches for water's counterfactual, from its own counterfactual state."""

    @call("OFFER", MARGINAL_COST)
    def evaluate(self, plan: Power) -> NewIncumbent | Rejected:
        """Dispatches for a plan with its present commitment, or if that fails with any."""

    @call("APPRAISE", STEP_COSTS, needs=BENDERS)
    def evaluate_candidate(self, plan: Power) -> NewIncumbent | Rejected:
        """Dispatches for a plan of the Benders master, as far as it may beat the incumbent."""

    @call(
        "BREAK_TIE",
        "Whether a plan costs more than the incumbent, and energy's marginal cost at it",
        needs=Capability.TIE_BREAK,
    )
    def evaluate_tie(self, plan: Power) -> NewIncumbent | Dearer | None:
        """Takes a plan that costs no more than the incumbent."""

    @call("BOUND", BOUND_MET)
    def update_bound(self) -> Bound:
        """Solves its MILP under the half-spaces of water's columns."""

    @call("BOUND", BOUND_MET)
    def update_bound_by(self, plan: Power, less_gap: Power, price: Price) -> Bound:
        """Does so after learning that no plan is cheaper at this price than `less_gap`."""

    @call(
        "GAP",
        "The gap as a share of the cost, coarsely rounded. Beside the differences of cost, it "
        "gives the total cost to within a factor of about two",
        needs=Capability.RANKING,
        at_prices="declined",
    )
    def gap(self) -> Gap:
        """Says how close to the optimum the incumbent is proved to be."""

    @call("RANGES", needs=BENDERS, at_prices="declined")
    def begin_benders(self, envelope: PowerBlocks) -> None:
        """Learns the ranges that contain every plan."""

    @call(
        "BLOCKS",
        "The powers at which each step's cost jumps or bends, which are generators' limits less "
        "the net load; under a demand charge, the peak import with units partly on, and the "
        "highest that a cheaper plan could have, both less the net load",
        needs=BENDERS,
    )
    def open_blocks(self) -> Division | Proved | None:
        """Divides the ranges: first for all commitments, and beside that for its present one."""

    @call("BLOCK_TARIFF", STEP_COSTS, needs=BENDERS)
    def opening_cut(self) -> Cut | None:
        """Makes the next of the cuts that water should have before it plans at all."""

    @call("BLOCK_TARIFF", STEP_COSTS, needs=BENDERS)
    def cut_at(self, plan: Power) -> Cut | Proved | None:
        """Makes a cut that shows the plan's cost, unless that would tell water nothing new."""

    @call("PROOF", "Whether the bound is met", needs=BENDERS)
    def learn_master_bound(self, plan: Power, less_gap: Power) -> IsOptimal:
        """Learns the master's best plan, and a power whose bill no plan undercuts."""

    @call("PROOF", "Whether the bound is met", needs=BENDERS)
    def learn_master_closed(self) -> IsOptimal:
        """Learns that the master has no plan that beats the incumbent."""

    @call("START_OVER", needs=TERMINAL_CONDITIONS)
    def start_over(self) -> None:
        """Forgets water's answers, because an agent has changed its terminal conditions."""

    @call(
        "COMPARE",
        "The difference of cost between two plans",
        needs=TERMINAL_CONDITIONS,
        at_prices="declined",
    )
    def price_difference(self) -> Price:
        """Gives a price at which the last two attempts' incumbents differ as their costs do."""

    @call(
        "WITHHOLD_BOUND",
        "That water values what it leaves in store, or that its planner proves nothing",
        needs=Capability.STATED_TARGET,
    )
    def withhold_bound(self) -> None:
        """Learns to give no bound, since water's plans have met a target, or are not proved."""

    @call("WITHDRAW", "Which plan is the next cheapest", needs=Capability.RANKING)
    def withdraw(self, plan: Power) -> Power:
        """Forgets a plan that has failed a check, and gives the next cheapest."""

    @call(
        "PREPARE",
        "The [settlement prices](settlement.md). **Under a contract they give the saving,** which "
        "is the difference between two of energy's costs. Without one they are marginal costs, and "
        "a refund shows that the billing period's peak has moved",
    )
    def approve(self, plan: Power) -> Settlement | Withheld:
        """Checks the plan against its own limits, prices it, and gets ready to sign it."""
