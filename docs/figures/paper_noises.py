import strongorder as so
from strongorder.paper.models import linear

names = {"transport": "sum of six Transport"}
so.plots.noises({names.get(key, type(y).__name__): y for key, y in linear.noises.items()})
