"""Reading a series from the file that an operator has, unedited. `reader` is the way in.

    formats/             from the file's bytes to the rows that `where` selects
    values               the numbers in those rows
    times/               the interval that each row covers
    dated, undated       all of this as `readings`, which `cache` keeps
    scaling, resample    one value per step, in the base unit

Every failure is a ValueError that names its cause, and the setting that settles a doubt.
"""
