"""The instructor's own marks, and the grades that they add up to.

columns          what a mark can be given for, and its limits
history          every mark that was ever given, and which of them stand
grades           one student's total, and what keeps it from being final
markbook         those of a class, and the doubts on their marks
sheet            marks.csv and grades.csv, as a spreadsheet saved them
synchronisation  how those two and the history are kept in step
"""
