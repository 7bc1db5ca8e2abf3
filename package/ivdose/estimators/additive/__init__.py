"""The default estimator: the paper's score as a ratio, under the paper's additive assumption.

The curve θ(a) = E[Y(a)] solves E[R − D·θ(a) | A = a] = 0, where R and D are the numerator and the
denominator of the cross-fitted AIPW score (Equation 3.4). docs/method.md derives that. A fit goes
through the files in this order:

====================  ==========================================================================
``estimator``         The entry point, and what summaries say of this estimator
``unit_effects``      Fixed effects, taken out of the outcome and the instruments
``plan``              The rows and the settings of one fit
``cross_fitting``     The loop over splits, folds and batches, which calls the next three groups
``trend``             A skewed dose's trend, kept out of the nuisances

``predictors``        The columns of the regressions, and their learners
``weightings``        The weight Zπ at each dose, less its mean ρ(L)
``nuisances``         The density ratio δ, the relevance κ and the response μ
``pilot``             A two-stage least squares guess at μ, for where κ is near zero

``batches``           The rows that are scored together, in the independent ``units``
``scores``            R and D, and each row's influence through the integral over P

``tally``             Their totals in narrow bins of the dose, with the covariance
``strength``          The instrument's strength at each dose, which ``support`` interprets
``quality``           How well the nuisances fit; ``backend_check`` compares them with splines

``local``             Local polynomial ratios of the binned totals
``bandwidth``         Mallows's Cp
``curve``             Estimates, Fieller intervals and bands, with ``point_estimate``
``summaries``         The average of the curve, and the test of flatness
``confounded``        The curve that assumes no unmeasured confounding
``cautions``          The warnings
====================  ==========================================================================

``refits`` answers the questions that need the rows again, through ``falsification``,
``distribution`` and ``six_scores``. ``constants`` holds every tuning constant, with its reason.
The test of additivity is that of the pooled estimator.

Array shapes count n rows in the sample, m rows in a batch, g nodes of the `DoseAxis`, b bins, and
p doses that are asked for. A *form* is a set of linear combinations of the binned totals: see
`Moments`.
"""
