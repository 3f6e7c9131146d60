"""The random chain: a random source, on a random grid, through ordinary detector effects.

``families.draw(family, seed)`` makes a case, and ``scores.run(case)`` inverts and scores it.
Only `scores` and `timing` import nuabel, so the simulator shares no code with what it tests.

Lengths are in units of the source's radius until a case is put in the user's units, at the end.
"""
