"""Every level at which the fit or the verdict decides something, each with its reason.

``study/budget.py`` has the levels that decide only how a run spends its work.
"""

# Sampling noise

#: "Surely" means that sampling noise gets that far, in a given direction, at most this often.
FALSE_ALARM = 1e-3
#: With fewer paths, the spread of the errors is too poorly known for an interval.
MIN_SAMPLES = 30
#: A mean that fewer paths than this carry, and fewer than a tenth of all, is not trusted.
FEW_PATHS = 8
#: Errors with no finite mean, such as those of tail index 0.8, seldom measure a higher index.
INFINITE_MEAN_TAIL = 1.3
#: A weak error has a sign and a logarithm once it is this many standard errors from 0.
CLEAR = 4
#: A slope counts as well measured if its standard error is at most this, half of the default tol.
SHARP = 0.025
#: Sampling aims at this share of ``precision``, so that a result does not pass by a hair.
AIM = 0.7
#: Noise makes a flat maximum look peaked. Replicates that are stretched by this factor before the
#: maximum, and shrunk after it, see past that. The value is from calibration.
STRETCH = 1.75
#: A maximum is biased, a little differently on each mesh. That shows where all other noise cancels
#: in the slope, so this share of each mesh's variance is added as its own. It is from calibration.
OWN_VARIANCE = 3e-4

# The rows of the fit

#: Every log error gets this much noise, without which a fit to one path would be singular.
LEAST_NOISE = 1e-4
#: The bound on rounding is its worst case. The fit takes this share of it as a standard error.
USUAL_ROUNDING = 0.1
#: Errors are at a floor if they are within this factor of that bound, and have stalled.
AMPLIFIED = 100
#: Errors have stalled if no finer mesh lowers them by this factor. Order 1/2 would on two meshes.
STALLED = 1.2
#: Errors of this share of the solution have no room to follow a power law.
SATURATED = 0.2
#: Errors below this share of the solution are far from that, however erratic they are.
SMALL = 0.008
#: An error that is this many times the solution has blown up.
BLOWN_UP = 10
#: A log error with a larger standard error cannot show a change of slope on its mesh.
VISIBLE = 0.25
#: A random term whose order is lower by 1/2 spreads the paths' slopes 2.8 times as far after three
#: halvings, and one of the same order no further. This factor lies between the two.
ROUGHENING = 1.9
#: With less spread than this, an error is mostly the same on every path. A random one has about 1.
SMOOTH = 0.5
#: A part of the error sets the order if its slope is surely this much lower than the whole's.
LAG = 0.05

# The floor of a table from other code, whose solution has an unknown size and precision

#: The difference of two nearly equal floats has no more significant bits than this.
FEW_BITS = 8
#: An error with so few bits is a few units in the last place of a double if it is below this.
LAST_PLACES = 1e-14
#: Single precision on a long mesh leaves no floor that is higher than this.
HIGHEST_FLOOR = 1e-4
#: A slope that keeps this share of the first one is still the method's, however tiny the error.
ON_COURSE = 0.9
#: Slopes that stay below this share of the best one so far have dropped for good.
DROPPED = 0.7
#: Errors that still have a slope above this, or later fall by that factor, are at no floor.
LOWEST_ORDER, FALLEN = 0.5, 30
#: Below this size, rounding alone can make errors seem to fall so.
NO_FLOOR_FALLS = 1e-11
#: The solution is taken to be within this factor of 1.
SIZES = 64

# The models of the bias. The priors are relative weights.

#: The time of the largest error hops from mesh to mesh, which makes this share of the first term
#: of the start-up irregular.
IRREGULAR = 0.03
#: The log errors of meshes that are too coarse for any law have this standard deviation.
WILDEST = 2.0
#: A start-up whose radius is this many times the coarsest step is no start-up to speak of.
LARGEST_RADIUS = 32
#: Where the coarsest meshes go wrong abruptly, the radius of the series is this many times theirs.
ABRUPT = 6
#: No radius is more than this many times the time span. A few long steps can have a steady slope
#: by chance, which would otherwise pass for the limit.
SPANS = 3
#: The prior of a second term of a given size, to within a factor of 2, against 1 for having none.
#: The key says how much higher its order is, and how it joins the leading term. Random terms that
#: are uncorrelated add in squares, which is the usual case. A term that divides makes coarse
#: errors saturate. Steps of 1/4 need a very rough noise.
SECOND_TERMS = {
    "half powers": {
        (0.5, "adds in squares"): 0.2,
        (0.5, "adds"): 0.12,
        (0.5, "cancels"): 0.05,
        (0.25, "adds"): 0.01,
        (1.0, "adds"): 0.02,
        (1.0, "cancels"): 0.01,
        (1.0, "divides"): 0.03,
        (1.0, "adds in squares"): 0.01,
    },
    "whole powers": {
        (1.0, "adds"): 0.02,
        (1.0, "cancels"): 0.02,
        (1.0, "divides"): 0.05,
        (0.5, "adds"): 0.002,
    },
    # These are the whole powers, with the root of dt in place of dt.
    "powers of the root": {(0.5, "adds"): 0.02, (0.5, "cancels"): 0.02, (0.5, "divides"): 0.05},
}
#: Further terms may change the effect of the second one by this share.
MISSHAPEN = 0.15
#: If the second term is more than this share of the leading one on the finest mesh, then the limit
#: is only just emerging.
EMERGING_FROM = 0.3
#: That is seldom so, which lowers the prior by this factor. Without it no interval would be sharp.
EMERGING = 0.025
#: A leading term that is this many times smaller than the second leaves almost no trace, so no
#: sample could rule it out. From there on the prior falls with the square of the ratio.
TRACELESS = 4
#: The prior that the errors scatter from mesh to mesh, as they do across a jump at a fixed time.
SCATTER = 0.05
#: With this posterior probability of a lower order, a straight table no longer confirms a claim.
SUSPICION = 0.2

# The rule

#: A refutation needs the interval for the limit to miss the claim at this many times its width.
REFUTING_WIDTH = 1.5
#: A plain slope confirms a claim only if the interval for the limit holds it at this confidence.
NEAR = 0.99
#: The slope of the finest meshes may still have a bias, so it needs the claim in this interval.
LIKELY = 0.68
#: A slope may move on by this many times its last change. A bias like the root of dt needs 2.4.
ONWARD = 3
#: Errors with a smaller slope do not fall.
FLAT = 0.1
#: A table whose slope changes by more than this, and twice ``tol``, cannot stand for its limit.
BENT = 0.1
#: An interval of this half-width agrees with any table, since orders lie 1/2 apart.
VAGUE = 0.25
#: Two terms that nearly cancel on the last meshes that can be measured make the slope dip below the
#: order. Unless the limit is sharp, its interval must miss by more than this.
DIP = 0.25
#: A term whose order is only a little higher can keep a slope this far above its limit, and steady,
#: on every mesh within reach. Rough noises and square-root diffusions have such terms.
SLOW_BIAS = 0.2
#: A slope above the claim refutes it only if a term of the claimed order would stay hidden on every
#: mesh of up to this many steps. The terms of sound methods seldom differ so much in size.
HIDDEN_UNTIL = 2**16

# The check of the equation

#: The bound on a method's own error assumes only this share of its order, in case the slope falls.
ORDER_KEPT = 0.6
#: A reference is taken to lie within this many times its movement of its limit, as one of order
#: 1/4 does. A rough diffusion coefficient can make a built-in method that slow.
REFERENCE_BOUND = 6

# The target of a table

#: It is too coarse if halving its mesh moves it by this share of the finest error. A rough noise
#: moves it at random, which changes that error far less.
TARGET_MOVEMENT = 0.5
#: It is also too coarse if that changes the finest error by this share.
TARGET_CHANGE = 0.12

# A comparison with a baseline

#: Rounding on another machine may change a log error or an order by this much.
MACHINE_CHANGE = 1e-3
#: Two runs on the same paths have next to no noise between them, so they need this much change.
PAIRED_CHANGE = 0.01
#: Counts of steps have no stored noise, so they must grow by this factor at every tolerance.
MORE_STEPS = 1.5
