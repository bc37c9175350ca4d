"""The coordinator's own record. All that it needs of it can be had again from the agents."""

from base64 import b64decode
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from coordinator.link.traffic import Traffic
from coordinator.negotiation import Outcome, Settings
from coordinator.output.results import CoordinatorResult
from mwen_common.errors import PeerError
from mwen_common.horizon import Horizon
from mwen_common.protocol.agreement import Agreement, Assent, Standing
from mwen_common.record.agreement_record import SIGNATURES, AgreementRecord, Signature
from mwen_common.record.elapsed import final_steps, is_in_time
from mwen_common.record.in_force import Entry, Mode, Part
from mwen_common.record.migration import Document
from mwen_common.record.tables import to_csv
from mwen_common.record.views import Views
from mwen_common.wire.endpoint import Role, other

Assents = Mapping[Role, Assent]


class CoordinatorRecord:
    def __init__(self, record: AgreementRecord) -> None:
        self._record = record
        self.entries, self.in_force = record.entries, record.in_force
        self.confirmed, self.terms_of = record.confirmed, record.terms
        self.note_risks = record.note_risks
        self.views = views_in(record.path.parent)

    def result_of(self, entry: Entry) -> CoordinatorResult:
        return self._record.read(entry, "result", CoordinatorResult)

    def signatures_of(self, entry: Entry) -> dict[str, bytes]:
        signatures = self._record.signed(entry).signatures
        return {role: b64decode(signature.signature) for role, signature in signatures.items()}

    def assent_in_full(self, entry: Entry) -> Assent:
        """Describes an agreement as an agent would, as far as the coordinator knows it."""
        in_time = is_in_time(self._record, entry)
        return Assent(self.terms_of(entry), entry.standing, is_in_time=in_time)

    def add(
        self,
        run_id: str,
        terms: Agreement,
        assents: Assents,
        result: CoordinatorResult,
        power: Sequence[float],
    ) -> Entry:
        """Adds an agreement, as yet unconfirmed. `power` goes on into the look-ahead."""
        horizon, documents = result.horizon, _documents(terms, assents, result)
        if later := horizon.times[horizon.kept.steps :]:
            documents["look_ahead"] = to_csv({"p_water_kw": np.array(power[-len(later) :])}, later)
        self._record.add(entry := Entry.of(terms, run_id, horizon), documents)
        return entry

    def adopt(self, agreements: Iterable[tuple[Assents, Standing]], mode: Mode) -> None:
        """Takes over those that the agents have in force. One that is here already is confirmed."""
        own = {part.entry.start: part.entry for part in self.in_force()}
        self._record.add_all(self._adopted(*each, mode, own) for each in agreements)

    def confirm(self, entry: Entry, standing: Standing) -> None:
        self._record.confirm(replace(entry, standing=standing), {})

    def mark_matched(self, entry: Entry) -> None:
        """Notes that it was made while both agents held all that is in force."""
        self._record.note(entry, "matched")

    def last_matched(self) -> Entry | None:
        matched = self._record.having("matched")
        return next((entry for entry in reversed(self.entries()) if entry.id in matched), None)

    def final_steps(self, horizon: Horizon) -> str | None:
        return final_steps(self._record, horizon.first_instant, horizon.kept.end_instant)

    def _adopted(
        self, assents: Assents, standing: Standing, mode: Mode, own: Mapping[int, Entry]
    ) -> tuple[Entry, dict[Document, str]]:
        terms = next(iter(assents.values())).agreement
        entry = replace(Entry.of(terms, "", None), standing=standing, mode=mode)
        if (twin := own.get(entry.start)) and terms.is_same_plan(self.terms_of(twin)):
            entry, result = replace(entry, mode=twin.mode, since=twin.since), self.result_of(twin)
        else:
            result = _recovered(entry, max(assent.look_ahead for assent in assents.values()))
        return entry, _documents(terms, assents, result)


class _Views(Views[CoordinatorResult]):
    def _with_parts(
        self, record: AgreementRecord, result: CoordinatorResult, parts: Sequence[Part]
    ) -> CoordinatorResult:
        power: list[float] = []
        for part in parts:
            power += record.terms(part.entry).p_water_kw[part.steps]
        result = super()._with_parts(record, result, parts)
        return result.model_copy(update={"p_water_kw": tuple(power)})


def views_in(folder: Path) -> Views[CoordinatorResult]:
    return _Views(folder, CoordinatorResult, _write_report)


def signatures_in(assents: Assents) -> dict[str, bytes]:
    """Returns each operator's signature, as far as either agent has given it."""
    theirs = ((other(role), assent.countersignature) for role, assent in assents.items())
    own = ((role, assent.signature) for role, assent in assents.items())
    return {role: signature for role, signature in (*theirs, *own) if signature}


def _recovered(entry: Entry, look_ahead: int) -> CoordinatorResult:
    """Makes the result for an agreement whose run this coordinator knows nothing of."""
    try:
        horizon = entry.horizon
    except ValueError as error:
        raise PeerError(f"an agent lists an agreement for no horizon: {error}") from None
    outcome = Outcome(status="agreed", stop_reason="recovered", rounds=0)
    result = CoordinatorResult.of(horizon, outcome, Traffic(), Settings(), look_ahead)
    return result.with_days([result.days[0].model_copy(update={"steps": entry.step_at(entry.end)})])


def _documents(
    terms: Agreement, assents: Assents, result: CoordinatorResult
) -> dict[Document, str]:
    return {
        "terms": terms.model_dump_json(),
        "result": result.model_dump_json(),
        "day": result.days[0].model_dump_json(),
        **{
            SIGNATURES[role]: Signature.of(signature).model_dump_json()
            for role, signature in signatures_in(assents).items()
        },
    }


def _write_report(folder: Path) -> None:
    from coordinator.output.report import write_report  # here, so that it does not delay the start

    write_report(folder)
