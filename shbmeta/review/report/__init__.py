"""Effects go in, and a web page and words for a paper come out.

Start with ``page.write_report``. ``analyses`` finds the results that lead, ``paper`` words them for
a paper, and ``sections`` arranges them for the templates in ``data/report``. ``answers`` stands
apart: it is the short report on one trial with which every study's chapter opens.
"""
