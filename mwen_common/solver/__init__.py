"""A model is written once as a `Problem`, then solved as a MILP, an LP or a QP.

The modelling libraries that could serve all three take longer to import than a day takes to solve.
"""
