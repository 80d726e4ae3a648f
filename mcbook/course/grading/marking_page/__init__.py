"""``mcbook mark``: a page in the browser on which to mark a class.

session    the questions, what is left, and each change to a mark
server     the web application
views      its HTML
publisher  the thread that keeps the folder up to date
documents  a student's PDF as pictures

The server writes all the HTML. Each control carries the change that it would
make, and static/mark.js only sends these, in order, and shows the replies.
"""
