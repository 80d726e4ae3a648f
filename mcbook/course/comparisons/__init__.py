"""Ready-made checks for an instructor's own lab.

Each compares an answer with the reference solution, or with formulas if it is
given them. What it learns from the reference is a few numbers, its *facts*. A
student's notebook carries the facts for one set of questions, so that the
check works there although the solution is absent.
"""
