"""Grade a class, running the students' code in child processes.

Start at `command`, which takes a submission through these topics:

    intake        whose file is whose, and which of them to grade
    class_list    which of them an earlier run knew, and who else stays
    grader        a verdict on each problem, from the answers in the `sandbox`
    results       the folder that keeps the seed, and the `records` of the class
    similarity    evidence of copying
    marking       the instructor's marks, and the totals
    publish       the sheets, the `reports` and the files to upload
    gradebook     a learning system's export, and the table for a term

The `marking_page` changes marks and publishes again. `formats` opens a
folder of any release. `sheets` reads and writes all their CSV. `gradescope`
uses only the first two.
"""
