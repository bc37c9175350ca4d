"""What an agent keeps of an agreement that it had lost, and that the coordinator gives back.

The terms give water's power and the bill. The agent's own schedule and costs stay lost.
"""

from datetime import datetime

from mwen_common.clock import local
from mwen_common.protocol.agreement import Assent
from mwen_common.record.in_force import Entry
from mwen_common.record.migration import Document
from mwen_common.record.results import AgentResult
from mwen_common.record.schedule import sums
from mwen_common.record.state import Carried
from mwen_common.record.tables import to_csv
from mwen_common.settlement.bill import Statement


def documents_of(
    lost: Assent, entry: Entry, kind: type[AgentResult], latest: AgentResult | None
) -> dict[Document, str]:
    """Takes what describes the plant, such as its currency, from the agent's latest result."""
    terms, horizon = lost.agreement, entry.horizon
    statement = Statement.of(terms)
    times: list[datetime] = [
        local(instant, entry.zone) for instant in range(entry.start, entry.end, entry.step_seconds)
    ]
    amounts = statement.amounts | statement.energy
    figures = {"start": horizon.start, "steps": len(times), "baseline_served": lost.baseline_served}
    figures |= {"given_back": True, **dict(statement.bill), **sums(amounts)}
    day = kind.DAY.model_validate(figures)
    warning = (
        "some agreements were given back after this record had lost them. They are billed, but "
        "their schedules and costs are unknown, and no licence_so_far or peak_so_far counts them"
    )
    own = {"status": "agreed", "horizon": horizon, "run_id": "", "warnings": (warning,)}
    result = kind.model_validate(dict(latest or ()) | own).with_days([day])
    return {
        "terms": terms.model_dump_json(),
        "result": result.model_dump_json(),
        "day": day.model_dump_json(),
        "schedule": to_csv({"p_water_kw": statement.agreed}, times),
        "statement": to_csv(statement.columns, times),
        "amounts": to_csv(amounts, times),
        "start": Carried().model_dump_json(),
    }
