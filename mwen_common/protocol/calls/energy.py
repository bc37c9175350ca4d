"""The calls that only the energy agent answers."""

from typing import Annotated

from mwen_common.protocol.calls.agent import (
    BENDERS,
    DIFFERENCE_OF_COST,
    TERMINAL_CONDITIONS,
    TIES,
    Agent,
)
from mwen_common.protocol.calls.answers import (
    Bound,
    CommitmentChange,
    Cut,
    Dearer,
    Division,
    Mix,
    NewIncumbent,
    Proved,
    Rejected,
    Settlement,
    Withheld,
)
from mwen_common.protocol.calls.call import call
from mwen_common.protocol.calls.layout import (
    AnyPowers,
    AnyPrices,
    Gap,
    Power,
    PowerBlocks,
    Powers,
    Price,
    Prices,
    flag,
)
from mwen_common.protocol.terms import Capability

MARGINAL_COST = (
    "Energy's marginal cost at one power; whether it can serve that, and whether it is the "
    "cheapest so far"
)
SWITCHING = "That generators switch"
BOUND_MET = "Whether the bound is met, or in a rolling run within 0.01%, and that generators switch"
STEP_COSTS = "Each step's cost at each power; the differences of cost between plans"
IsOptimal = Annotated[bool, flag("CLOSED")]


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
        """Takes up the most promising commitment that it has not yet tried."""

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

    @call("BREAK_TIE", TIES, needs=Capability.TIE_BREAK)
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
        "The incumbent's distance from the bound as a share of the cost, in steps. Beside the "
        "differences of cost, it gives the total cost to within a factor of about two",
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
        "the net load; under a demand charge, the highest peak worth paying for",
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

    @call("COMPARE", DIFFERENCE_OF_COST, needs=TERMINAL_CONDITIONS, at_prices="declined")
    def price_difference(self) -> Price:
        """Gives a price at which the last two attempts' incumbents differ as their costs do."""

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
