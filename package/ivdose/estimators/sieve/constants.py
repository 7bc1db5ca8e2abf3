"""The separable and the pooled estimator. Priors are in standard deviations of the residual."""

NONLINEAR_INSTRUMENTS = 7
"""The number of nonlinear functions of the instruments' index. More add noise and no power."""

MOST_SEPARATE_INSTRUMENTS = 6
"""Up to this many instruments each give a moment. More are combined into their leave-out index."""

INSTRUMENT_TAIL = 0.0025
"""The index's nonlinear functions are level beyond this quantile at either end."""

CURVATURE_SCALES = (0.005, 0.0125, 0.03, 0.08, 0.2, 0.5)
"""The candidate sizes, as a root mean square, of the curve's departure from a straight line. The
least stands for a line. A departure beyond the greatest would show in the confounded curve."""

CONFOUNDING_SCALES = (0.03, 0.08, 0.2, 0.5)
"""The candidate sizes of the curve's departure from the confounded curve's shape. All of the
confounding, its linear part included, cannot exceed the residual."""

CURVATURE_LENGTHS = (0.4, 1.0, 2.5)
"""The candidate length scales of the departure's Matérn-5/2 prior, in standard deviations of the
dose. The sizes are multiplied by a length under one, since a quick wiggle is seldom a large one."""

MODIFICATION_SCALES = (0.01, 0.05, 0.25)
"""The candidate sizes of the change in the curve with one standard deviation of a modifier."""

MODIFIER_BENDS = 3
"""The nonlinear terms of the controls' prediction of the dose that join it among the modifiers.
They are enough for a parabola, a step or one wave."""

BEND_SCALES = (0.01, 0.25)
"""The candidate sizes of the change with those terms: none to speak of, or a large one."""

ASKED_MODIFICATION_SCALES = (0.05, 0.25, 1.0)
"""The candidate sizes of the nonlinear changes with a covariate that a question is about. None is
negligible, since the answer must stay open to them."""

CAUSAL_SHARE_MEAN = 0.5
"""The prior mean of the share of a feature of the confounded curve that is causal. It lies midway
between none of it and all of it."""

CAUSAL_SHARE_SD = 0.5
"""The prior standard deviation of that share, which puts both none and all well inside the
interval."""

JUMP_SD = 0.5
"""The prior standard deviation of the curve's jump at a point mass, beyond its share of the
confounded curve's jump."""

UNMOVED_SHARE = 0.2
"""A dose counts as unmoved if the instrument's pull there is plainly below this share of what a
linear first stage would give."""

UNMOVED_SLOPE_SD = 2.0
"""Across unmoved doses, the slope may differ from the rest of the curve's by this much for each
standard deviation of the dose. Such doses seldom span more than one, so this leaves the curve
free to move by twice the residual."""

CONFOUNDED_SCALES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)
"""The candidate sizes of the confounded curve's departure from a cubic. Nothing bounds it, and
least squares measures it well."""

MOST_WORKING_ROWS = 20_000
"""The weights of the moments are estimated from at most this many rows. The moments themselves,
and the final variance, use all rows."""

HOMOSKEDASTIC_ROWS = 10.0
"""The moments' robust covariance is shrunk towards the homoskedastic one, which counts for this
many rows for each moment."""

LEAST_JACOBIAN_SHARE = 0.02
"""A first-stage coefficient that looks like noise keeps this share of its size, so that the
equations stay solvable. Its information is then negligible."""

NOTABLE_UNMOVED = 0.1
"""A run of unmoved doses heads the summary if it holds this share of the rows."""
