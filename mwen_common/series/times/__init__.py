"""From a table's time stamps to the interval that each row covers, in this order.

layout           which columns tell the time
stamps           how dates and times of day are spelt
walltime         what the wall clock showed for each row
instants         when that was in UTC, given the offsets that `zones` looks up
row_intervals    how long each row holds, where need be by the rows' `spacing`
"""
