"""How a run spends its work. None of these levels enters the fit or the rule.

Work is counted in compiled steps of one equation, of which 10**9 take about a second.
"""

#: A ladder has this many rows. Coarser ones would add overhead and no information.
RUNGS = 7
#: The look at fine meshes is taken on suspicion alone, so it gets only this share of max_work.
LOOK_SHARE = 0.02
#: A slow solver may spend more on its look, until that goes this many times finer.
LEAST_REACH = 8
#: Once this share is spent, a run gives up a precision that the rest cannot buy.
LATE_SHARE = 0.1
#: Once this share is spent, the meshes get no finer. The rest is for paths.
REFINING_SHARE = 0.4
#: The table is only output, so the ladders leave it no more than this share of the work.
TABLE_SHARE = 0.05
#: Under max_seconds they leave it this share of the time, as they may overrun by a solver's call.
TABLE_TIME = 0.2
#: A round of sampling adds at most this share of the work so far, so that a run overshoots little.
ROUND = 0.5
#: Work up to this takes less time than the fit that follows it, so it is never rationed.
FREE = 2**25
#: A run that has cost less than this goes on to a margin on its precision.
CHEAP = 2**27
#: A solver in Python gets more paths, or a finer reference, while its cost grows by less than this.
BULK = 1.5
#: The log error on the finest mesh is well measured once its standard error is below this.
RIPE = 0.06
#: On a coarser mesh, flat errors or a method that fails may only be missing a fast time scale.
FLAT_FROM = 2**15
#: One path gives all that it can on a mesh, so further ladders start from these odd numbers.
BASES = (3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23)
#: Rare events leave most paths with no error. A ladder gets up to this many paths to find some.
SPARSE_PATHS = 2048
#: The paths that a table starts with, where work allows. Fewer give a maximum that is too high.
TABLE_PATHS = 256
#: With this many paths, a table gives up a precision that ``max_samples`` cannot buy.
LATE_PATHS = 4096
#: A table's slope is near enough to the limit if it is this close, besides the noise of both.
SETTLED = 0.03
#: No target is more than this many times finer than the method.
MAX_REFINEMENT = 128
#: A method that is its own target is this many times finer there, which leaves it 5% of the error.
OWN_REFINEMENT = 8
#: A gap to the reference is suspect if it is this many times what the differences account for.
SUSPECT = 1.25
#: An adaptive solver has no mesh, so its target starts with these steps: without noise, with it,
#: and at most.
ADAPTIVE_TARGETS = 2**10, 2**14, 2**20
