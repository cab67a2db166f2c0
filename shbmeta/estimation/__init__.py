"""The paper's first stage. A study goes in, and its effects come out, with SEs and notes.

Start with ``fitting.fit_at_each_r``. For a row of events, the method runs through these modules:

1. ``equations``: at a given alpha, the baseline figure and the two arms' results each fix one
   rate. The formulas for what a trial would see come from ``model``.
2. ``behaviour``: the hypothesised correlation r fixes alpha. Where the baseline is a median with
   an interquartile range, that range fixes alpha in its place.
3. ``model.mixture.one_year``: the four parameters give the risks, d and the relative risks.
4. ``draws``: whole trials are drawn from the fitted model. ``bootstrap`` fits each as the real
   one was fitted, and turns the refits into SEs, intervals and covariances.

For a row of scores, ``ideation`` takes the place of steps 1 to 3.

The rest keep the record. Each fitted row is a ``rows.EffectRow``, with its assumptions from
``notes``, and ``effects.Effects`` holds the table of them. ``regression`` is the second stage.
"""
