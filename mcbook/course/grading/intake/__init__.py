"""From a download to one notebook for each student.

entries  `list_entries` lists the files of a folder or a zip archive
systems  how Canvas, Moodle and the others say whose each file is
layouts  `identify` finds which of those applies, or else goes by plain names
ranking  which of several files holds the work on a lab
choice   `gather` makes a `Submission` of each student's files, to choose from
"""

from mcbook.course.grading.intake.choice import Candidate, Submission, gather
from mcbook.course.grading.intake.entries import Entry, list_entries
from mcbook.course.grading.intake.layouts import Layout, identify
from mcbook.course.grading.intake.systems import Person, Upload

__all__ = [
    "Candidate",
    "Entry",
    "Layout",
    "Person",
    "Submission",
    "Upload",
    "gather",
    "identify",
    "list_entries",
]
