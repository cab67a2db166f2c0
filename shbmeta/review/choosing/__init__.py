"""Rows go in, and one comparison for each trial comes out, or a question for the user.

Every way of pooling shares this choice of rows. Start at ``choice.py``, which takes the steps in
order: ``screening`` leaves out what is no result, ``people`` says which rows can be added up, and
``questions`` words what is left to ask. ``entries`` has the rows and comparisons that they work on,
and ``ledger`` tells the user what became of each row. See "Checking a table".
"""
