"""Beat intervals, and beat times, which are read as intervals.

`recognition` finds their column and `clock` their time column. `reader` then passes each row once
through `order` (rising stamps), `faults` (absurd values), `stamp_fit` (repeats) and `timeline`.
"""
