"""From a table's time stamps to the interval that each row covers, in this order.

layout           which columns tell the time
cross_check      which to go by, where the file has two clocks, and whether they agree
stamps           how dates and times of day are spelt
walltime         what the wall clock showed for each row
file_clock       which clock that is, by the `zone_names` in the file
instants         when that was in UTC, given the offsets that `zones` looks up
row_intervals    how long each row holds, where need be by the rows' `spacing`
"""
