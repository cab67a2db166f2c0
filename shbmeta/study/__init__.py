"""Cells go in, and a checked study comes out. Start with ``row``.

``row.Row`` holds one comparison's cells and says what follows from them, ``study.Study`` is a Row
that has been checked, and ``studies.Studies`` is a table of them. ``columns`` lists the columns,
``cells`` reads what is typed in them, ``names`` compares texts, and ``outcomes`` says what an
outcome's name means.
"""
