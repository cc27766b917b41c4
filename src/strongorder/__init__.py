"""Test that a stochastic solver converges at the order it should.

pytest imports this package in every project where it is installed, so names load on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import paper as paper
    from . import plots as plots
    from .compiler.fallback import UncompiledWarning as UncompiledWarning
    from .conformance import check_noise as check_noise
    from .engine.solution import Solution as Solution
    from .engine.solution import solve as solve
    from .estimate.verdict import Verdict as Verdict
    from .marker import convergence_order as convergence_order
    from .methods.base import PathMethod as PathMethod
    from .methods.base import StepMethod as StepMethod
    from .methods.explicit import Euler as Euler
    from .methods.explicit import Heun as Heun
    from .methods.explicit import TamedEuler as TamedEuler
    from .noises.base import Noise as Noise
    from .noises.base import Product as Product
    from .noises.diffusion import ItoDiffusion as ItoDiffusion
    from .noises.fractional import FractionalBrownian as FractionalBrownian
    from .noises.gaussian import CorrelatedWiener as CorrelatedWiener
    from .noises.gaussian import GeometricBrownian as GeometricBrownian
    from .noises.gaussian import LinearIto as LinearIto
    from .noises.gaussian import OrnsteinUhlenbeck as OrnsteinUhlenbeck
    from .noises.gaussian import Wiener as Wiener
    from .noises.hawkes import Hawkes as Hawkes
    from .noises.jumps import CompoundPoisson as CompoundPoisson
    from .noises.jumps import InhomogeneousPoisson as InhomogeneousPoisson
    from .noises.jumps import PoissonStep as PoissonStep
    from .noises.jumps import RenewalReward as RenewalReward
    from .noises.time_changed import TimeChangedBrownian as TimeChangedBrownian
    from .noises.time_changed import VarianceGamma as VarianceGamma
    from .noises.transport import Transport as Transport
    from .problem import RODE as RODE
    from .result import ConvergenceResult as ConvergenceResult
    from .result import estimate_order as estimate_order
    from .suite import ConvergenceSuite as ConvergenceSuite

_EXPORTS = {
    "compiler.fallback": "UncompiledWarning",
    "conformance": "check_noise",
    "engine.solution": "Solution solve",
    "estimate.verdict": "Verdict",
    "methods.base": "PathMethod StepMethod",
    "methods.explicit": "Euler Heun TamedEuler",
    "noises.base": "Noise Product",
    "noises.diffusion": "ItoDiffusion",
    "noises.fractional": "FractionalBrownian",
    "noises.gaussian": "CorrelatedWiener GeometricBrownian LinearIto OrnsteinUhlenbeck Wiener",
    "noises.hawkes": "Hawkes",
    "noises.jumps": "CompoundPoisson InhomogeneousPoisson PoissonStep RenewalReward",
    "noises.time_changed": "TimeChangedBrownian VarianceGamma",
    "noises.transport": "Transport",
    "marker": "convergence_order",
    "problem": "RODE",
    "result": "ConvergenceResult estimate_order",
    "suite": "ConvergenceSuite",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name in _MODULE_OF:
        return getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)
    if name in ("paper", "plots"):
        return importlib.import_module(f".{name}", __name__)
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "paper", "plots"]
