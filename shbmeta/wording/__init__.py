"""English goes in, and the windows and histories that it describes come out.

Start with ``statements``, which says what a history is. ``windows`` reads a length of time, such
as "6 months". An entry criterion or a baseline, such as "at least 2 in the past year", is read in
three steps: ``phrases`` cuts the text into known phrases, ``statements`` takes each clause at face
value, and ``clauses`` puts the clauses together, allowing for an event at enrolment. Nothing here
knows any probability.
"""
