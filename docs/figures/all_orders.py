import strongorder as so
from strongorder.paper import EXPERIMENTS

so.plots.orders(
    {name: experiment.result for name, experiment in EXPERIMENTS.items()},
    {name: experiment.expected for name, experiment in EXPERIMENTS.items()},
    so.plots.styled(size=(7, 5.6)),
)
