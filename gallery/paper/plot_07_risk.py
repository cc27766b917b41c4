r"""
An actuarial risk model
=======================

Can a jump SDE be solved at order 1 by turning it into a random ODE? An insurer's surplus earns
interest :math:`R` and a noisy premium, and pays the claims :math:`C`:

.. math:: dU_t = (\gamma + R_t U_t) \, dt + \varepsilon \, dW_t - dC_t.

Let :math:`O` be the Ornstein-Uhlenbeck process :math:`dO_t = -\nu O_t \, dt + \varepsilon \, dW_t`.
Then :math:`X = U + C - O` has neither jumps nor a Brownian part:

.. math:: \frac{dX_t}{dt} = R_t (X_t - C_t + O_t) + \nu O_t + \gamma.

.. literalinclude:: /../src/strongorder/paper/models/risk.py
   :lines: 3-
   :caption: strongorder/paper/models/risk.py
"""

# sphinx_gallery_thumbnail_number = 2
import strongorder as so
from strongorder.paper import EXPERIMENTS
from strongorder.paper.models import risk
from strongorder.paper.reproduction import beside

# %%
# One path
# --------
# The three noises are drawn exactly.
path = so.solve(risk.problem, steps=2048)
names = "fluctuation O", "interest R", "claims C"
so.plots.series(path.t, dict(zip(names, path.y[0].T, strict=True)))

# %%
# Euler's method solves for the smooth :math:`X`. The surplus gets its roughness back from the
# noises, with no further error.
so.plots.series(path.t, {"solution X": path.x[0], "surplus U": risk.surplus(path)[0]})

# %%
# The printed table
# -----------------
# Four meshes, 400 paths.
experiment = EXPERIMENTS["risk"]
result = experiment.published_suite.run()
beside(result, experiment.published)

# %%
# Compound interest at a log-normal rate gives the errors a heavy tail, so their level varies
# between runs much more than their slope does.
result.plot()

# %%
# The verdict
# -----------
# The stated model, in which claims lower the surplus.
stated = experiment.suite.run(precision=0.025)
print(stated.check(experiment.expected, precision=0.025))
stated

# %%
# The error of :math:`U` equals that of :math:`X`, so this is a scheme of strong order 1 for the
# jump SDE.
