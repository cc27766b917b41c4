"""The values printed by Kloeden and Rosa."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Published:
    """The values that the paper prints for one experiment.

    Examples
    --------
    >>> so.paper.EXPERIMENTS["population"].published.order
    1.009
    """

    #: The printed order.
    order: float
    #: Its printed 95% interval.
    interval: tuple[float, float]
    #: The error on each mesh of the published suite, or None where only the order is printed.
    errors: tuple[float, ...] | None = None
    #: The printed standard errors of those.
    stderrs: tuple[float, ...] | None = None


# fmt: off
PRINTED = {
    "wiener-homogeneous": Published(
        1.001, (0.936, 1.0664),
        (0.0402, 0.0214, 0.0102, 0.00519, 0.00253, 0.00123, 0.000621, 0.00031, 0.000166,
         8.22e-5, 3.9e-5),
        (0.00602, 0.00351, 0.00176, 0.000931, 0.000431, 0.000201, 9.97e-5, 4.93e-5, 2.57e-5,
         1.33e-5, 6.94e-6),
    ),
    "linear-all": Published(
        1.02409, (0.892626, 1.15557),
        (0.205, 0.0993, 0.049, 0.0243),
        (0.0093, 0.00451, 0.00223, 0.00111),
    ),
    "linear-wiener": Published(1.0005, (0.860131, 1.1361)),
    "linear-ou": Published(0.98683, (0.858187, 1.11547)),
    "linear-gbm": Published(0.990724, (0.806347, 1.17738)),
    "linear-ito": Published(0.989188, (0.825703, 1.15296)),
    "linear-compound-poisson": Published(1.01923, (0.742455, 1.2723)),
    "linear-poisson-step": Published(0.98615, (0.835225, 1.1373)),
    "linear-hawkes": Published(1.02111, (0.910741, 1.13141)),
    "linear-transport": Published(1.0677, (0.97865, 1.15692)),
    "linear-fbm": Published(0.983487, (0.840285, 1.12595)),
    "fbm-0.1": Published(0.640103, (0.582705, 0.697128)),
    "fbm-0.2": Published(0.742881, (0.681001, 0.804453)),
    "fbm-0.3": Published(0.794755, (0.735716, 0.853437)),
    "fbm-0.4": Published(0.921899, (0.865631, 0.978194)),
    "fbm-0.5": Published(1.00777, (0.94886, 1.06662)),
    "fbm-0.7": Published(1.00637, (0.945425, 1.06735)),
    "fbm-0.9": Published(1.00559, (0.94014, 1.07104)),
    "population": Published(
        1.009, (0.9603, 1.0571),
        (0.00529, 0.00262, 0.00126, 0.000626, 0.00029, 0.00017),
        (0.000367, 0.000172, 7.86e-5, 4.35e-5, 2.2e-5, 1.18e-5),
    ),
    "toggle-switch": Published(
        1.039, (1.0103, 1.0681),
        (0.645, 0.31, 0.15, 0.0733, 0.0362),
        (0.0344, 0.0158, 0.00774, 0.0039, 0.00195),
    ),
    "earthquake": Published(
        1.147, (1.0595, 1.2341),
        (9.27, 3.66, 1.75, 0.838),
        (0.721, 0.308, 0.142, 0.0672),
    ),
    "risk": Published(
        0.976, (0.8938, 1.0584),
        (0.224, 0.112, 0.0559, 0.0295),
        (0.0164, 0.00847, 0.00397, 0.00199),
    ),
    "fisher-kpp": Published(
        1.116, (0.9995, 1.2318),
        (132.0, 31.5, 6.01),
        (21.2, 5.03, 0.959),
    ),
}
# fmt: on
