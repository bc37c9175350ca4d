"""Which agreement holds, against a model that looks at each step alone."""

import random

import pytest

from mwen_common.record.in_force import Entry, overlay


@pytest.mark.parametrize("seed", range(50))
def test_each_step_is_in_force_unless_a_later_agreement_touches_it(seed):
    dice, entries = random.Random(seed), []
    for number in range(1, dice.randrange(2, 12)):
        step = dice.choice([1, 1, 2, 4])
        start = step * dice.randrange(48 // step)
        end = start + step * dice.randrange(1, 12)
        entries.append(Entry(str(number), number, start, end, step, "UTC", "", "daily", start))
    expected = [
        (time, entry.id)
        for entry in entries
        for time in range(entry.start, entry.end, entry.step_seconds)
        if not any(
            later.start < time + entry.step_seconds and time < later.end
            for later in entries[entry.number :]
        )
    ]
    dice.shuffle(entries)
    parts = overlay(entries)
    found = [(t, p.entry.id) for p in parts for t in range(p.start, p.end, p.entry.step_seconds)]
    assert found == sorted(expected)
