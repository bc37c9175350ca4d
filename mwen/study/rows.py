"""A study's rows: each case with each combination of the varied values."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from pathlib import Path

from mwen.folders import PARTIES, case_folder
from mwen.study.findings import Findings
from mwen.study.job import Job, Options
from mwen.study.variation import Table, Variation, label_of
from mwen_common.casefile.tomlfile import read_toml
from mwen_common.errors import InputError
from mwen_common.series.formats.sheets import MAX_BYTES
from mwen_common.text import read_bytes


@dataclass(eq=False)
class Row:
    case: str
    values: dict[str, str]
    """Of the keys that are varied."""
    job: Job | None = None
    findings: Findings | None = None
    """None until it is done."""

    @property
    def label(self) -> str:
        return ", ".join([self.case, *(f"{key} = {value}" for key, value in self.values.items())])


def rows_of(
    cases: Sequence[Path],
    variations: Sequence[Variation],
    options: Options,
    warn: Callable[[str], None],
) -> list[Row]:
    """A row whose files cannot be put together has failed. Raises InputError if all have."""
    keys, names = [each.key for each in variations], [case.resolve().name for case in cases]
    for first, second in combinations(variations, 2):
        (party, path), (other, same) = first.place, second.place
        if path == same and (party == other or None in (party, other)):
            raise InputError(f"--vary {second.key}: it is given twice; list its values with commas")
    rows, read, problems = [], cache(_read), []
    for case, name in zip(map(case_folder, cases), names, strict=True):
        for values in product(*(variation.values for variation in variations)):
            labels = dict(zip(keys, map(label_of, values), strict=True))
            rows.append(row := Row(name if names.count(name) == 1 else str(case), labels))
            try:
                tables = _tables(case, warn)
                for variation, value in zip(variations, values, strict=True):
                    variation.apply(tables, deepcopy(value))
                row.job = Job.of(case, tables, options, read)
            except InputError as error:
                problems.append(str(error))
                row.findings = Findings(status="failed", problem=str(error))
    if len(problems) == len(rows):
        raise InputError(problems[0])
    return rows


def _tables(case: Path, warn: Callable[[str], None]) -> dict[str, Table]:
    """Without the operators' pins, since a study tries other terms and agrees none."""
    tables = {}
    for party in PARTIES:
        file = case / party / f"{party}.toml"
        try:
            tables[party] = deepcopy(read_toml(file, warn))
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None
        if party != "coordinator":
            tables[party].pop("contract", None)
    return tables


def _read(path: Path) -> bytes | None:
    try:
        return read_bytes(path, MAX_BYTES)
    except ValueError:
        return None
