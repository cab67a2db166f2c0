"""A pooled result goes in, and its forest or funnel plot comes out.

Start with ``contents.py``, which decides what a plot says. ``layout.py`` turns that into marks and
texts, each with its place. ``plots.py`` draws them with matplotlib, for the functions that users
call, and ``svg.py`` writes them out for the report.
"""
