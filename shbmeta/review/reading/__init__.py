"""A file or a DataFrame goes in, and its studies come out with an account of every row.

Start with ``read.py``, which runs the stages in turn:

1. Cells. ``grid.py`` and ``workbooks.py`` get them from a file, and ``sheets.py`` finds the table.
2. Headings. ``headings.py`` reads each alone, and ``layout.py`` settles them together.
3. Values. ``records.py`` makes a record of each row, which ``exports.py``, ``values.py`` and
   ``marks.py`` complete.
4. Studies. ``account.py`` makes them, and says what became of every row and column.

``saving.py`` goes the other way, from a table to a file.
"""
