"""Probability. Parameters go in, and risks, shares and correlations come out.

The model is Ellis's. Each person has a trait R, which is gamma with mean 1 and shape ``alpha``,
and has events as a Poisson process at R times a population rate. There is one rate before
enrolment, and one for each arm after it. Time is in years. Read in this order:

``mixture``
    The model's formulas in a population with no entry criterion.
``history``
    What a trial sees in the people whom its criterion lets in. A criterion is a ``History``: a
    list of clauses, each "from ``low`` to ``high`` events in the last ``window`` years" (or
    ``before`` then), and a flag for an event ``at_enrolment``.
``expansion``
    The probability of any history, on which ``history`` rests. It writes the history as a sum,
    and averages that sum over the trait.
``ages``
    The spread of ages, which sets how long a "lifetime" is.
``roots``
    The solver of equations that the fit uses.

Nothing here knows of tables or trials.
"""
