"""The constants that were set by trial on accuracy. Others stand in their modules, with a reason.

Widths are in cells or bandwidths, levels over the noise, and costs in nats. The manual's method
page gives the effect of moving each one, from ``examples/benchmarks/sensitivity.py``.
"""

# The noise

#: The share of the cells that is taken to hold only noise. Components may fill all the rest; a
#: lower quantile would waste cells.
QUIET = 0.25
#: The cells behind one estimate of its level, which is then good to 1 dB. More would blur a hump
#: or a swell.
POOL = 64
#: The standard errors by which a moment or a patch must be louder than usual to count as louder.
SIGNIFICANCE = 2.5

# The evidence of a path

#: The cells that the noise level is trusted as much as. Past this many times the noise, power
#: earns as its logarithm, so that one loud moment cannot outvote the rest.
TRUST = 8.0
#: The cost of each cell. The best path through noise earns 0.5 to 1, so it loses on the whole.
CELL_COST = 1.5
#: The cost of moving one bandwidth. A sweep that suits the window moves 2.5 in a cell, and so
#: pays its way from 9 dB.
MOVE_COST = 1.5
#: The most that a jump costs: what a component 30 dB high earns in one and a half cells.
LEAP_COST = 60.0
#: Under this many times the noise's amplitude a ridge is lost among its peaks, whose best path
#: has half of that.
LOW_SNR = 3.0
#: The lead, in each cell, by which a clearer path replaces a stronger one. An error of 3 dB in
#: the noise level can give half of it, and at 2.5 the paper's noise test starts to fail.
MARGIN = 3.0
#: The share of its evidence that a path is credited with when it is weighed against its rivals.
#: Real noise is less even than the model's, and would make a posterior too sure of itself.
CREDENCE = 0.5

# The window

#: The loss in log power that twice the window is worth. A sweep loses this at 0.8 of the window
#: that shows it highest over the noise.
OCTAVE_BONUS = 0.15
#: The share of that which bursts get, as a long window blurs their ends.
BURST_SHARE = 1 / 3
#: The likeliest ``f0``, in cycles of the ridge. Experts' settings for real recordings, from pulses
#: to shock waves, are mostly two to four.
CYCLES = 3.0
#: The cost of a change of window, in log power times cells; noise alone gains less.
SWITCH_COST = 2.0

# Orders

#: Order ``k`` counts ``k ** -ORDER_DECAY``, which is how half the fundamental pays for needing
#: higher orders to explain the same peaks.
ORDER_DECAY = 0.6
#: What a peak halfway between two orders takes from them, which is how twice the fundamental
#: pays. At 1, another source could veto an order.
BETWEEN = 0.7
#: The evidence that one order alone can give, which is that of 17 dB. More would let a loud tone
#: outvote a source of several orders.
LONE_ORDER = 14.0

# Smoothing and crossings

#: The durations of a ridge that show its usual height and course: three cells.
CONTEXT = 6.0
#: The cost of a curvature of one bandwidth per squared duration. It about halves the error of a
#: ridge at 8 dB, and leaves one at 25 dB alone.
BENDING = 0.7
#: Nepers (1 dB) by which one component can be told from another over the context.
LEAD = 0.12
#: Independent components cross this many times as often as they touch and part.
CROSSING_ODDS = 8.0

# References

#: The tiles over which a coupling is taken to hold, as a standard deviation.
COUPLING_SPAN = 1.5
#: Times what chance explains, below which nothing is subtracted.
COUPLING_SIGNIFICANCE = 3.0
#: The share of the references' power that is added to it, which keeps noise from being fitted.
DAMPING = 0.1

# The fit

#: Times the power that noise would leave beside a fit, past which the model does not hold there.
#: Noise alone gets there in a rare moment, and then costs little.
MISFIT = 2.5
#: How many times as precise as the peaks' a fitted frequency must be to have an equal say. The
#: variance of a fit rests on more assumptions.
GAIN = 2.0
#: The nats by which a quick modulation must be likelier than none to start to enter a curve. At
#: twice this it is there in full. White noise gets so far about once in a million cells.
DETAIL = 6.25
