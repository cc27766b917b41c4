# pytest also loads this file for the shipped order tests, whenever their environment lies inside
# the checkout. So it must need no test dependency and declare no plugin.
import os

os.environ["MPLBACKEND"] = "Agg"
