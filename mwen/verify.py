"""Checking agreements offline: that they are unaltered, and who has signed them.

A signature bears no date, so it counts whenever it was made, even if its certificate has expired.
"""

import binascii
from base64 import b64decode
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from cryptography import x509

from mwen_common.errors import InputError
from mwen_common.files import AGREEMENT_FILE
from mwen_common.record.agreement_record import AgreementRecord, Signature, SignedAgreement
from mwen_common.record.in_force import Entry
from mwen_common.record.results import read_stored
from mwen_common.record.tables import from_csv
from mwen_common.settlement.bill import Bill, Statement
from mwen_common.wire import certs
from mwen_common.wire.endpoint import ROLES, Role
from mwen_common.wire.signing import signed_by

ROUNDING = 1e-6
"""A table's numbers are rounded, and the terms' are not."""


@dataclass
class Verdict:
    subject: str
    faults: list[str] = field(default_factory=list)
    signers: dict[Role, x509.Certificate] = field(default_factory=dict)


def verify_file(path: Path, trusted: Path | None) -> Verdict:
    try:
        signed = read_stored(SignedAgreement, path)
    except InputError as error:
        return Verdict(str(path), [f"it is no agreement ({error})"])
    return _verify(str(path), signed, trusted)


def verify_record(record: AgreementRecord, trusted: Path | None) -> Iterator[Verdict]:
    """Each confirmed agreement, and the copy of the latest that lies beside the record."""
    record.check()
    for entry in record.confirmed():
        signed = record.signed(entry)
        verdict = _verify(f"agreement {entry.number}, {entry.id[:12]}", signed, trusted)
        verdict.faults += _mismatches(record, entry, signed)
        yield verdict
    if (copy := record.path.with_name(AGREEMENT_FILE)).exists():
        yield verify_file(copy, trusted)


def _verify(subject: str, signed: SignedAgreement, trusted: Path | None) -> Verdict:
    verdict = Verdict(subject)
    if signed.terms.id != signed.agreement:
        verdict.faults.append("its terms are not those that its id stands for")
    for role in ROLES:
        if not (signature := signed.signatures.get(role)):
            continue
        try:
            candidates = _certificates(role, signature, trusted)
            data = b64decode(signature.signature, validate=True)
        except (ValueError, binascii.Error):
            verdict.faults.append(f"{role}'s signature or certificate is unreadable")
            continue
        if signer := signed_by(candidates, role, signed.terms.id, data):
            verdict.signers[role] = signer
        elif candidates:
            lacking = f", or is by a key that {trusted / role}.crt lacks" if trusted else ""
            verdict.faults.append(f"{role}'s signature is not on these terms{lacking}")
    return verdict


def _certificates(role: Role, signature: Signature, trusted: Path | None) -> list[x509.Certificate]:
    if trusted:
        return certs.without_issuers(certs.read(trusted / f"{role}.crt"))
    enclosed = signature.certificate
    return x509.load_pem_x509_certificates(enclosed.encode()) if enclosed else []


def _mismatches(record: AgreementRecord, entry: Entry, signed: SignedAgreement) -> Iterator[str]:
    """The record's index and tables repeat some of the terms."""
    terms, expected = signed.terms, Entry.of(signed.terms, "", None)
    if any(getattr(entry, key) != getattr(expected, key) for key in ("number", "start", "end")):
        yield "the record has it under another number or period"
    columns = {"p_water_kw": np.array(terms.p_water_kw)}
    if terms.price_per_kwh and record.find(entry, "statement"):
        statement = Statement.of(terms)
        columns = statement.columns | statement.amounts
        if record.read(entry, "day", Bill) != statement.bill:
            yield "its bill is not that of its terms"
    for name in "schedule", "statement", "amounts":
        table = from_csv(text) if (text := record.find(entry, name)) else {}
        for column in sorted(table.keys() & columns.keys()):
            agreed, kept = columns[column], table[column]
            if len(kept) != len(agreed) or not np.allclose(kept, agreed, ROUNDING, ROUNDING):
                yield f"{column} in its {name} is not that of its terms"
