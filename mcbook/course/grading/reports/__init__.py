"""The pages of a results folder: feedback, review pages and the class report.

`outline` sorts a notebook's work under the lab's headings, `redraw` makes the
reference solution's plots, `markup` renders prose, and `pages` fills in the
templates. `feedback` decides what a student is told, and `feedback_zip` packs
it for Canvas or Moodle.
"""
