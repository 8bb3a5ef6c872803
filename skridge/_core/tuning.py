"""The constants that were set by trial on accuracy. Others stand in their modules, with a reason.

A *cell* is a resolution cell, one second by one Hz. Costs are in nats, like the log-likelihood
ratio (LLR) that they are subtracted from. The manual's method page gives the effect of moving each
constant, from ``examples/benchmarks/sensitivity.py``.
"""

# The noise

#: The quantile of the cells from which the noise level is estimated. Components may fill all the
#: cells above it; a lower quantile would waste cells.
QUIET = 0.25
#: The cells pooled in one estimate of the noise level, which is then good to 1 dB. More would blur
#: a broad peak of the noise spectrum, or a rise in time.
POOL = 64
#: The standard errors by which a frame level or local noise must exceed the usual level to count.
SIGNIFICANCE = 2.5

# The score of a path

#: The LLR treats the noise level as if estimated from this many cells. Past this power SNR (9 dB)
#: it grows only as the log of the power, so that one loud moment cannot outweigh the rest.
TRUST = 8.0
#: The cost of each cell of a path. The best path through noise has an LLR of 0.5 to 1 a cell, so
#: its penalised score is negative.
CELL_COST = 1.5
#: The cost of moving one bandwidth. A sweep that suits the window moves 2.5 in a cell, and so has
#: a positive score from an SNR of 9 dB.
MOVE_COST = 1.5
#: The most that a jump costs: the LLR of a component with an SNR of 30 dB over 1.5 cells.
LEAP_COST = 60.0
#: The amplitude SNR (9.5 dB) under which a ridge is hard to tell from the peaks of the noise, whose
#: best path has half of that.
LOW_SNR = 3.0
#: The lead in score, a cell, by which the path of higher SNR replaces the one of higher magnitude.
#: A 3 dB error in the noise level can give half; at 2.5 the paper's noise test starts to fail.
MARGIN = 3.0
#: The factor on the LLR of competing paths in the posterior. Real noise is less uniform than the
#: model's, so the full LLR would make the posterior overconfident.
CREDENCE = 0.5

# The window

#: The bonus, in log power (0.65 dB), for a window twice as long. A sweep loses this much at 0.8 of
#: the window that gives it the highest SNR.
OCTAVE_BONUS = 0.15
#: The share of that bonus which bursts get, as a long window blurs their ends.
BURST_SHARE = 1 / 3
#: The likeliest ``f0``, in cycles of the ridge. Experts' settings for real recordings, from pulses
#: to shock waves, are mostly two to four.
CYCLES = 3.0
#: The cost of a change of window, in log power times cells; noise alone gains less.
SWITCH_COST = 2.0

# Orders

#: Order ``k`` has the weight ``k ** -ORDER_DECAY``. This penalises half the true fundamental, which
#: needs higher orders to explain the same peaks.
ORDER_DECAY = 0.6
#: The weight with which a peak halfway between two orders counts against them. This penalises twice
#: the true fundamental. At 1, another source could cancel an order.
BETWEEN = 0.7
#: The most LLR that one order alone can give, which is that of 17 dB. More would let a loud tone
#: outweigh a source of several orders.
LONE_ORDER = 14.0

# Smoothing and crossings

#: The window durations over which a ridge's usual magnitude and frequency are taken: three cells.
CONTEXT = 6.0
#: The cost of a curvature of one bandwidth per squared duration. It about halves the error of a
#: ridge at 8 dB, and leaves one at 25 dB alone.
BENDING = 0.7
#: The difference in log magnitude (1 dB) that tells two components apart over the `CONTEXT`.
LEAD = 0.12
#: Independent components cross this many times as often as they touch and part.
CROSSING_ODDS = 8.0

# References

#: The standard deviation, in tiles, of the Gaussian over which a reference's coupling is fitted.
COUPLING_SPAN = 1.5
#: Nothing is subtracted unless the references explain this many times the power that chance would.
COUPLING_SIGNIFICANCE = 3.0
#: The share of the references' power that regularises the regression, so that noise is not fitted.
DAMPING = 0.1

# The fit

#: The residual power, over what noise would leave (4 dB), past which the model is taken not to hold
#: at that time. Noise alone gets there in a rare moment, and then costs little.
MISFIT = 2.5
#: How many times as precise as the peaks' a fitted frequency must be to get an equal weight. The
#: variance of a fit rests on more assumptions.
GAIN = 2.0
#: The LLR of a fast modulation, against none, at which it starts to enter a curve. At twice this it
#: is there in full. White noise reaches it about once in a million cells.
DETAIL = 6.25
