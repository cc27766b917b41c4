"""Every level at which a fit, a study or a verdict decides something, each with its reason."""

# Noise

#: "Surely" means that sampling noise gets that far, in a given direction, at most this often.
FALSE_ALARM = 1e-3
#: A refutation needs the interval for the limit to miss the claim at this many times its width.
REFUTING_WIDTH = 2.5
#: A table confirms a claim only if the interval for the limit holds it at this confidence.
NEAR = 0.99
#: With fewer paths, the spread of the errors is too poorly known for an interval.
MIN_SAMPLES = 30
#: A mean that fewer paths than this carry, and fewer than a tenth of all, is not trusted.
MIN_EFFECTIVE_SAMPLES = 8
#: Errors with no finite mean, such as those of tail index 0.8, seldom measure a higher index.
INFINITE_MEAN_TAIL = 1.3
#: Under this index, no number of paths would give a steady mean.
ENDLESS_TAIL = 0.8
#: A weak error has a sign and a logarithm once it is this many standard errors from 0.
CLEAR = 4
#: A slope with a smaller standard error needs no help from coarser meshes.
SHARP = 0.05
#: Noise makes a flat maximum look peaked. Replicates that are stretched by this factor before the
#: maximum, and shrunk after it, see past that. The value is from calibration.
STRETCH = 1.75
#: A maximum is biased, a little differently on each mesh. That shows where all other noise cancels
#: in the slope, so this share of each mesh's variance is added as its own. It is from calibration.
OWN_VARIANCE = 3e-4

# The model of the bias

#: A bias seldom fades more slowly than this power of dt. A slower one adds that much to the
#: chi-squared, so a 95% interval takes it in only if the data ask for it.
SLOW_POWER, SLOW_MISFIT = 0.49, 5.0
#: Two orders are seldom equal just on these meshes, so such a model adds this much.
CROSSOVER = 2.0
#: Terms beyond the model may move each log error by this share of its bias.
BIAS_SHARE = 0.01
#: They may move the limit by this share of the model's correction, and by at most that much. More
#: would show as a misfit. Both are from calibration.
CORRECTION_SHARE, MOST_BEYOND = 0.3, 0.005
#: The limit of a series may be off by this share of its distance from the last slope.
SERIES_SHARE = 0.15
#: The radius of a series is usually at least this many times the longest step. Each halving below
#: that adds that much to the chi-squared.
USUAL_RADIUS, SMALL_RADIUS = 2.0, 4.0
#: The first term of a series may be this many times its share, as where an error compounds.
FIRST_TERM = 2.0
#: Log errors follow no smooth law more closely than this, even on one path.
FLOOR = 1e-4
#: A fit fails if noise would give so large a chi-squared less often than this.
MISFIT = 0.003
#: A fit to many meshes fails too if noise would raise the finest errors so far this seldom.
EMERGING = 0.05
#: Weak errors that fit no smooth law get this many times their variance.
UNLUCKY = 2
#: A model whose chi-squared exceeds the best one's by this much is in no interval, and is dropped.
NEGLIGIBLE = 40
#: The narrowest of several fits is too narrow by about this factor. It is from calibration.
SELECTION = 1.25
#: Each ladder averages over its own times, which can shift all of its log errors by this much.
LADDER_SHIFT = 0.01
#: Rounding is seldom less or more than these shares of its worst case.
LEAST_ROUNDING, MOST_ROUNDING = 1 / 30, 1 / 3
#: The model has four parameters, so only a fit to this many meshes puts it to the test.
TESTED_MESHES = 5

# The shape of the errors

#: Errors with a smaller slope do not fall.
FLAT = 0.1
#: On a coarser mesh, flat errors or a target that fails may only be missing a fast time scale.
FLAT_FROM = 2**15
#: Errors of a higher order cross all of float64 in so few meshes that their slope may never settle.
HIGH_ORDER = 4.5
#: Just above rounding, a slope may be this far below the order, or anywhere above it.
HIDDEN = 0.5
#: Errors of this share of the solution have no room to follow a power law.
SATURATED = 0.1
#: A path whose error is this many times the solution has blown up.
BLOWN_UP = 10
#: A part of the error sets the order if its slope is surely this much lower than the whole's.
LAG = 0.05
#: A slope that seems lower on the finest meshes gets more paths if noise does that this seldom.
SUSPICION = 0.15
#: A table whose slope changes by more than this, and twice ``tol``, cannot stand for its limit.
BENT = 0.1
#: An interval for the limit that is this wide agrees with any table, since orders lie 1/2 apart.
VAGUE = 0.5
#: A bias like the root of dt moves a table's slope on by at most this many times its bend.
ONWARD = 3
#: A table's slope stands for the limit if it is this close, besides its noise.
SETTLED = 0.02

# The target

#: It is too coarse for a table if halving its mesh moves it by this share of the finest error, or
#: changes that error by that share. A rough noise moves it at random, which changes little.
TARGET_MOVEMENT, TARGET_CHANGE = 0.5, 0.12
#: An error measures the method, and not the target, if it is this many times that movement.
TARGET_CLEARANCE = 2.5
#: How many times finer than the method a target is at least, as a new kind of target, and at most.
FIRST_REFINEMENT, OWN_REFINEMENT, MAX_REFINEMENT = 4, 8, 128
#: An adaptive solver has no mesh, so its target starts with these steps: without noise, with it,
#: and at most.
ADAPTIVE_TARGETS = 2**10, 2**14, 2**20
#: With this, the error of a weak target is lost in the noise even beside a method of order 2.
WEAK_REFINEMENT = 16

# The search

#: The finest mesh of the first ladder, for a strong order and for a weak one.
START, WEAK_START = 512, 32
#: A ladder has this many meshes, each twice the last. Its coarse ones cost next to nothing.
RUNGS = 7
#: The paths that a ladder starts with. They give a typical slope to 0.02, or a weak one roughly.
FIRST_PATHS, FIRST_WEAK_PATHS = 32, 8192
#: A slow solver's look at given meshes may have as few as this, so as to go further.
FEWEST_PATHS = 16
#: A ladder on which rare events leave most paths with no error gets up to this many.
SPARSE_PATHS = 1024
#: A ladder starts with more paths for as long as that multiplies its cost by less than this.
BULK = 1.7
#: The paths that a table starts with. Fewer give a poor mean, and a maximum that is too high.
TABLE_PATHS = 256
#: With this many, a table gives up if it would need more than that many times ``max_samples``.
LATE_PATHS, HOPELESS = 4096, 4
#: Where work allows, the look goes this many times finer, and sees a defect of that fraction of
#: the error. Small noises show their low order only so far down.
REACH = 256
#: A slow solver may spend more on its look, until it goes this many times finer.
LEAST_REACH = 16
#: A few paths cannot show a mean, so a weak look is short, and has up to that many first rounds.
WEAK_REACH, WEAK_LOOK_ROUNDS = 4, 16
#: The check of the equation goes this far beyond the table, where a built-in method is accurate.
CHECK_REACH = 32
#: One path through recorded jumps has errors that scatter. By this mesh, finer ones are no cure.
SCATTER_FROM = 2**13

# A comparison with a baseline

#: Rounding on another machine may change a log error or an order by this much.
MACHINE_CHANGE = 1e-3
#: Two runs on the same paths have next to no noise between them, so they need this much change.
PAIRED_CHANGE = 0.01
#: Counts of steps have no stored noise, so they must grow by this factor at every tolerance.
MORE_STEPS = 1.5

# The budget. Shares are of max_work unless they say otherwise.

#: One ladder that is drawn on suspicion alone: the first, the look, or the check of the equation.
LOOK_SHARE = 0.02
#: All that may be spent before a precision that is out of reach, or a margin on it, is given up.
HOPELESS_SHARE = 0.1
#: All that may be spent before the meshes get no finer. The rest is for paths.
SEARCH_SHARE = 0.4
#: Sampling aims at this share of ``precision``. The rest is margin against a table's bias.
AIM = 0.7
#: A table that may have to decide gets this share of what is left.
TABLE_SHARE = 0.25
#: A ladder is doubled on suspicion only if it costs under this share of what the search has left.
REPEAT_SHARE = 1 / 8
#: A round of sampling adds between these shares of the work so far, and a hundredth of a second.
LEAST_ROUND, MOST_ROUND, FREE_ROUND = 0.15, 0.5, 2**24
#: A look at given meshes costs this share of their table, so that the run costs under twice that.
GIVEN_LOOK = 0.75
#: Even so it goes this many times finer, if that takes no more than a fifth of a second.
GIVEN_REACH, FREE_LOOK = 128, 2**27
