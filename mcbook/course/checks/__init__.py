"""Judge a student's function by its results, and hint at what is wrong.

A check is a function of ``(answer, rng)`` that raises `Mistake`. It never
looks at particular random numbers, so any correct method passes. Its hint says
what was observed, and names a cause only if nothing else would explain that.

``lab``          `Lab`, `Problem` and `Verdict`
``values``       checks of functions that have no randomness
``estimators``   checks of functions that estimate a number
``samplers``     checks of functions that draw from a distribution
``comparisons``  what the ready-made checks of those three files share
``slips``        recognising a known mistake by how it behaves
``answers``      the student's function, as a check sees it
``calls``        the student's side of each call
``integrands``   the functions that checks hand to an answer
``stand_ins``    right versions of the functions that answers build on

A grading process imports only the last three, so this file imports nothing.
"""
