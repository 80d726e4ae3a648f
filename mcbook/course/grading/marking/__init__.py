"""The instructor's own marks, and the grades that they add up to.

columns   what a mark can be given for, and its limits
history   every mark that was ever given, and which of them stand
sheet     marks.csv and grades.csv, as a spreadsheet saved them
grades    one student's total, and what keeps it from being final
markbook  all of these for a class, kept in step with each other
"""
