"""What a contract still owes to water: its share of all savings so far, less the gains it has had.

That is negative while water's share of a loss is carried forward.
"""

from energy_agent.output.results import EnergyDay
from mwen_common.record.past import Past


def owed_to_water(past: Past) -> float:
    """Adds up all that stays in force, so the order in which days were agreed does not matter.

    An agreement that was given back may have repaid a loss, so the sum starts again after it.
    """
    today, settled = past.horizon.start, past.staying(EnergyDay)
    restart = max((terms.number for terms, day in settled if day.given_back), default=0)
    return sum(
        terms.water_share * (day.saving or 0.0) - (day.contract_gain or 0.0)
        for terms, day in settled
        if terms.water_share is not None and (terms.number > restart or day.start == today)
    )
