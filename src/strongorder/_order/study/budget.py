"""The thresholds that decide how a run spends its work.

They choose what is measured, and so whether a verdict is reached. ``SUSPECT`` also says which gap
from the reference solution stays a doubt. Work is counted in compiled steps of one equation, of
which 10**9 take about a second.
"""

#: The default of max_work. A lower limit buys fewer paths, but no verdict on coarser meshes.
USUAL_WORK = 2e10
#: A ladder has errors on this many meshes. Still coarser ones would add overhead and no
#: information.
RUNGS = 7
#: Every run solves a few paths on much finer meshes, in case a defect shows only there. Since
#: nothing yet suggests one, that gets only this share of max_work.
LOOK_SHARE = 0.02
#: A slow solver may spend more than that share, until those meshes are this many times finer than
#: the first ones.
LEAST_REACH = 8
#: Once this share of max_work is spent, a run gives up if the rest cannot buy its precision.
LATE_SHARE = 0.1
#: Once this share of max_work is spent, no doubt gets a finer mesh, and the rest goes to precision.
REFINING_SHARE = 0.4
#: The order does not come from the error table, so only this share of max_work is kept for it.
TABLE_SHARE = 0.05
#: A round of sampling adds at most this share of the work so far, so that a run overshoots little.
ROUND = 0.5
#: Work up to this takes less time than the fit that follows it, so it is never rationed.
FREE = 2**25
#: A run that has cost less than this goes on until it is within its precision by a margin.
CHEAP = 2**27
#: A solver in Python costs little more for a large batch than for a small one. It gets more paths,
#: or a finer reference, as long as its cost grows by less than this factor.
BULK = 1.5
#: Errors that do not fall, or a method that fails, are believed only from this many steps on. A
#: coarser mesh may simply not resolve a fast time scale.
FLAT_FROM = 2**15
#: More paths tell nothing new about a deterministic problem, so it gets further ladders whose
#: numbers of steps are these odd numbers times powers of two.
BASES = (3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23)
#: A ladder of telescoping sums starts with this many paths.
TELESCOPED_PATHS = 256
#: Rare events leave most paths with no error. A ladder gets up to this many paths to find some.
SPARSE_PATHS = 2048
#: A table starts with this many paths where the work allows. With fewer, the maximum over time of
#: the mean error is noticeably too high.
TABLE_PATHS = 256
#: Once a table has this many paths, it gives up if ``max_samples`` cannot buy its precision.
LATE_PATHS = 4096
#: A table's slope is near enough to the limit if it is this close, besides the noise of both.
SETTLED = 0.03
#: The reference solution has at most this many times the steps of the method's finest mesh.
MAX_REFINEMENT = 128
#: A method that serves as its own reference takes this many times the steps there. At order 1.5,
#: that leaves the reference 5% of the error.
OWN_REFINEMENT = 8
#: A gap is believed only if it stays on a mesh this many times finer, where the work allows. That
#: mesh resolves all that the first reference did, and the factor 3 gives it other times.
CONTROL = 24
#: Short steps are left out if they would cost more than this, as where a solver is slow to start.
SHORT_STEPS = 2e9
#: A table that seems to level off gets up to this many times its paths, in case a few caused that.
DILUTION = 16
#: The distance from the reference solution is suspect if it is this many times what the method's
#: own convergence accounts for.
SUSPECT = 1.25
