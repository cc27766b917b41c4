"""Every threshold at which the fit or the verdict decides something, each with its reason.

The thresholds that decide only how a run spends its work are in ``study/budget.py``.
"""

# Sampling noise

#: "Surely" means that sampling noise gets that far, in a given direction, at most this often.
FALSE_ALARM = 1e-3
#: With fewer paths, the spread of the errors is too poorly known for an interval.
MIN_SAMPLES = 30
#: A mean error is not trusted if its effective sample size is below this, and below a tenth of all
#: paths.
FEW_PATHS = 8
#: Errors whose estimated tail index is below this may have no finite mean. The margin above 1 is
#: there because a true index such as 0.8 is seldom estimated higher than this.
INFINITE_MEAN_TAIL = 1.3
#: A weak error has a sign and a logarithm once it is this many standard errors from 0.
CLEAR = 4
#: A slope counts as well measured if its standard error is at most this, half of the default tol.
SHARP = 0.025
#: Sampling aims at this share of ``precision``, so that a result does not pass by a hair.
AIM = 0.7
#: Sampling noise makes a flat maximum over time look peaked, so that resampling misjudges its
#: variance. To correct that, the replicates are stretched by this factor before their maximum is
#: taken, and shrunk again afterwards. The value comes from calibration.
STRETCH = 1.75
#: The maximum of noisy means has a bias that differs a little from mesh to mesh. That matters where
#: all other noise cancels in the slope, so each mesh gets this share of its variance again as
#: independent noise. The value comes from calibration.
OWN_VARIANCE = 3e-4

# The rows of the fit

#: Every log error gets this much noise, without which a fit to one path would be singular.
LEAST_NOISE = 1e-4
#: The bound on rounding is its worst case. The fit takes this share of it as a standard error.
USUAL_ROUNDING = 0.1
#: Errors count as mere rounding if they have stopped falling within this factor of that bound,
#: since an equation can amplify rounding.
AMPLIFIED = 100
#: Errors near rounding have stopped falling if their slope is below this. No usual order is.
STALLED = 0.3
#: Rounding in single precision, and the usual tolerances of implicit steps, stay below this size.
HIGHEST_FLOOR = 1e-4
#: An error that is this share of the solution cannot grow much further, so it does not follow a
#: power law.
SATURATED = 0.2
#: An error below this share of the solution is far from that saturation, however erratic it is.
SMALL = 0.008
#: An error that is this many times the solution has blown up.
BLOWN_UP = 10
#: An explicit Euler step is stable up to this product of its length and the rate of decay.
STABLE = 2
#: The errors of an adaptive solver's one path are fitted on this many halvings of its finest step.
TIGHT = 4
#: A log error with a larger standard error cannot show a change of slope on its mesh.
VISIBLE = 0.25
#: If the error has a hidden random term whose order is lower by 1/2, the slopes of single paths
#: spread 2.8 times as far after three halvings of the step. A term of the same order does not widen
#: that spread. This factor lies between the two cases.
ROUGHENING = 1.9
#: If the slopes of single paths spread less than this, the error is mostly the same on every path.
#: For an error that is dominated by the noise, the spread is about 1.
SMOOTH = 0.5
#: The error of one component, or at the last time, sets the order if its slope is surely this much
#: lower than the slope of the whole error.
LAG = 0.05

# Rounding in a table that other code measured, where the size and the precision of the solution are
# unknown

#: Tiny errors have met rounding if their slope falls below this share of the first slopes.
DROPPED = 0.7
#: The solution is taken to be within this factor of 1.
SIZES = 64

# The models of the bias. The priors are relative weights.

#: The time at which the error is largest changes from mesh to mesh. That makes this share of the
#: first term of the start-up irregular.
IRREGULAR = 0.03
#: The log errors of meshes that are too coarse for any law have this standard deviation.
WILDEST = 2.0
#: The radius of a start-up is the step below which it fades. One whose radius is this many times
#: the coarsest step has no visible effect, so no larger radius is tried.
LARGEST_RADIUS = 32
#: Where a method fails abruptly on the coarsest meshes, the smooth part of the start-up has a
#: radius of this many times the step at which that failure ends.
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
#: Terms beyond the second may change the effect of the second one by this share.
MISSHAPEN = 0.15
#: If the second term is more than this share of the leading one on the finest mesh, then the
#: leading order is only just taking over.
EMERGING_FROM = 0.3
#: It is rare for the meshes to end just there, so the prior of such a model is lowered by this
#: factor. Without that, no interval could ever be narrow.
EMERGING = 0.025
#: A leading term that is this many times smaller than the second leaves almost no trace, so no
#: sample could rule it out. From there on the prior falls with the square of the ratio.
TRACELESS = 4
#: The prior that the errors scatter from mesh to mesh, as they do across a jump at a fixed time.
SCATTER = 0.05
#: From this posterior probability on, a message says that a lower order seems to be taking over.
SUSPICION = 0.2

# The rule

#: A refutation needs the interval for the limit to miss the claim at this many times its width.
REFUTING_WIDTH = 1.5
#: On finer meshes a slope may still move by this many times its last change. A bias that is
#: proportional to the root of dt moves it by 2.4 times that change.
ONWARD = 3
#: Errors whose slope is below this count as not falling at all.
FLAT = 0.1
#: A table whose slope changes by this much from its coarsest meshes to its finest is bent.
BENT = 0.1
#: An interval with this half-width or more says nothing, since the usual orders lie 1/2 apart.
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

#: The bound on a method's distance from its own limit assumes only this share of its measured
#: order, in case the slope falls on finer meshes.
ORDER_KEPT = 0.6
#: The error of the reference solution is taken to be at most this many times its change when its
#: step is doubled, as it is for a method of order 1/4. A rough diffusion coefficient can make a
#: built-in method that slow.
REFERENCE_BOUND = 6
#: A gap has stayed on a finer mesh if it has kept this share of its size. An error table has
#: levelled off if its slope is under this share of the slope of the ladders on the same meshes.
KEPT = 0.5
#: The reference solution must be finite at this share of the times and paths that are compared.
FINITE_SHARE = 0.05

# Short steps

#: A term of a short step differs only if it does so by this many times what rounding, or halving
#: the built-in method's step, can change.
STEP_CLEAR = 10
#: The difference must also keep its size to within this share, on steps that shrink 16-fold. One
#: that fades like the 20th root of the step changes by more.
STEP_LEVEL = 0.1
#: It must be found at this share of the states at which the term can be measured.
STEP_SHARE = 0.7
#: Those are the states at which a defect of this share of the term would show.
STEP_SEEN = 1e-3
#: A difference under this share of the term may come from a tolerance or a difference quotient.
STEP_NEGLIGIBLE = 2e-4
#: So may one that moves the state by less than this share of its size over the whole span.
STEP_UNSEEN = 1e-10

# The target of a table

#: The reference solution is too coarse if doubling its step moves it by this share of the finest
#: error. The share is large because a rough noise moves it at random, which changes the mean error
#: far less.
TARGET_MOVEMENT = 0.5
#: It is also too coarse if that changes the finest error by this share.
TARGET_CHANGE = 0.12

# A comparison with a baseline

#: Rounding on another machine may change a log error or an order by this much.
MACHINE_CHANGE = 1e-3
#: Two runs on the same paths have almost no sampling noise between them, so a change must also be
#: at least this large to count.
PAIRED_CHANGE = 0.01
#: The noise in an adaptive solver's count of steps is not stored, so the count must grow by this
#: factor at every tolerance to be a regression.
MORE_STEPS = 1.5
#: A check of a solver measures its errors on a few paths only, so they must grow by this factor.
CHECK_GROWTH = 1.5
