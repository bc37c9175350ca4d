"""Reading a series from the file that an operator has, unedited. `reader` is the way in.

    sheets, workbook     the file's rows of cells
    table, values        the rows below the header that `where` selects, and their numbers
    layout               the columns that tell the time
    walltime             what the clock showed for each row
    instants, timeline   when that was, and how long the row holds
    dated, undated       all of this as `readings`, which `cache` keeps
    scaling, resample    one value per step, in the base unit

Every failure is a ValueError that names its cause, and the setting that settles a doubt.
"""
