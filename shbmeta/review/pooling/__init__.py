"""The analyses: each takes a choice of rows, and gives a ``Result``.

Start with ``usual.py``, which has the textbook ones. ``pool.py`` is Ellis's second stage and our
pooling by likelihood, for both of which ``methods.py`` prepares the rows. ``recommended.py`` is the
recommended relative risk. ``curves.py``, ``likelihood.py`` and ``posterior.py`` do the arithmetic,
on plain arrays.
"""
