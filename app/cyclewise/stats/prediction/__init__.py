"""One predictor of a cell's remaining life, by landmarking (van Houwelingen, Scand. J. Statist. 34, 2007).

It predicts `log(remaining life / age)`, which has no unit and is called *log remaining* throughout.

    landmark    one of a geometric series of ages, at which cells are compared
    score       a cell's log remaining at a landmark as regressions predict it: `fade`, then `signals`
    donor       a cell of the campaign that was followed past a landmark, so that its life says more there
    draw        one possible outcome for all cells at once; arrays of them have the draws first

`donors` turns a score into draws of a life, and `predictor` does so for every censored cell.
"""
