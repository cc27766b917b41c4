import strongorder as so
from strongorder.paper.models import further

names = {"jump-diffusion": "Wiener + CompoundPoisson", "modulated-wiener": "Wiener * PoissonStep"}
so.plots.noises(
    {names.get(key, type(y).__name__): y for key, y in further.noises.items()}, samples=2
)
