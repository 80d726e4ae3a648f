"""From a download to one notebook for each student, in three steps.

entries  `list_entries` lists the files of a folder or a zip archive
layouts  `identify` tells whose each file is
choice   `gather` makes a `Submission` of each student's files, to choose from
"""

from mcbook.course.grading.intake.choice import Candidate, Submission, gather
from mcbook.course.grading.intake.entries import Entry, list_entries
from mcbook.course.grading.intake.layouts import (
    Layout,
    Person,
    Upload,
    identify,
)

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
