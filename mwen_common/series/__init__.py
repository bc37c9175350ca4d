"""Reading a series from the file that an operator has, unedited. `reader` is the way in.

    formats/             from the file's bytes to the rows that `where` selects
    wide                 the same, where the file has a column for each interval
    values, status       the numbers in those rows, and those that are marked as bad
    times/               the interval that each row covers
    end_stamps           whether the values show that their times are ends
    dated, undated       all of this as `readings`, without `duplicates`, which `cache` keeps
    register             a meter's count from one reading to the next
    left_out             gaps that stand for 0, or for no change
    scaling, resample    one value per step, in the base unit

Every failure is a ValueError that names its cause, and the setting that settles a doubt. A message
spells out a setting's value only where following it gives the right numbers.
"""
