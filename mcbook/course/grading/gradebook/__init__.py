"""From the labs' totals to a learning system, and to one table for the term.

Two commands start here:

    one_lab    ``mcbook grade --sheet`` enters a lab in a copy of an export
    term       ``mcbook gradebook`` writes the term's table, and its upload

Both of them use:

    totals     one lab's results, as the marking hands them over
    roster     which student on a class list a result belongs to
    export     what all exports share: finding a column, and entering a total
    systems    the gradebooks of Canvas, Brightspace and Moodle, and rosters
    worksheet  Moodle's grading worksheet, which is for one assignment

The term also uses:

    policy     the file of weights, penalties and exceptions
    students   who is who across the folders of results
    scoring    what the policy makes of one student's results
"""
