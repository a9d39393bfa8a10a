"""Turns a checked certificate into the flat tables that the kernel runs.

    polynomials --forms--> a graph of operations --calculus, bounds--> pieces --assembly--> tables

Nothing here rounds. The kernel runs each operation on intervals, so a formula only has to be true.
How it is arranged decides how tight and how quick it is, and never whether it is safe.
"""
