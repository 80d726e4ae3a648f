"""Sheets and totals that several files of tests use."""

from datetime import datetime

from mcbook.course.grading.gradebook.totals import LabTotals, Total
from mcbook.course.grading.intake import Person
from tests.course.grading import importers

DUE = datetime(2026, 11, 30, 17).astimezone()
LATE = """[late]
percent_per_day = 10
max_percent = 30
grace_minutes = 15
flat_percent = 25
"""
TERM_EXPORT = (
    "Student,ID,SIS Login ID,Section,Exam (1),Lab a (2),Week 2 (3)\n"
    "    Points Possible,,,,50,5,100\n"
    '"Lee, Ann",11,ann,A,40,,\n"Two, Bo",12,bo,A,30,,\n"Fox, Cy",13,cy,A,9,4,\n'
    '"Student, Test",14,x,A,,,\n'
)
WORKSHEET = (
    "Identifier,Full name,Email address,Status,Grade,Maximum grade,"
    "Grade can be changed,Last modified (grade),Feedback comments\n"
    "Participant 901,Ada One,a@x.org,Submitted for grading,,5.00,Yes,-,\n"
    "Participant 902,Ann van Lee,b@x.org,Submitted for grading,,5.00,Yes,-,\n"
    "Participant 903,Cy Lee,c@x.org,No submission,,5.00,Yes,-,\n"
)
TEAMS = (
    WORKSHEET.replace("Status,", "Status,Group,")
    .replace("grading,", "grading,Team A,", 1)
    .replace("grading,,", "grading,Team B,,")
    .replace("submission,", "submission,Team A,")
)


def total(name, points, system="", id="", email="", **fields):
    student = f"{name}_{id}" if id else name
    return Total(Person(student, name, system, id, email), points, **fields)


def lab(name, *totals, out_of=10, due=None, **points):
    plain = [total(student, number) for student, number in points.items()]
    return LabTotals(name, out_of, [*totals, *plain], due)


def cells(filled, title=None):
    rows = importers.records(filled.data)
    return [r[title or filled.column] or "" for r in rows if r.get("ID", True)]


def in_moodle(filled, **state):
    return importers.moodle_worksheet(filled.data, 5, **state)
