"""The reviewer's tool, which is ours and not Ellis's: a table of trials in, and a report out.

``reading/`` turns a file into studies, ``choosing/`` picks the rows of an analysis, and
``pooling/`` pools them. Whatever the analysis, it gives the ``Result`` of ``result.py``, which is
the place to start. ``checks.py``, ``plotting/`` and ``report/`` work from that, ``intervals.py``
puts its figures into words, and ``command.py`` is the command line.

No name is public for being here. Only ``shbmeta.__all__`` and the book's page "The package" say
what is.
"""
