"""Turns a stored result of an earlier format into one of the present format, step by step."""

import math
from typing import Any

import numpy as np
from scipy import special

from .._order.estimate.limit import CONFIDENCES
from .._support import validate

#: Parsed JSON, whose fields ``storage.decode`` checks as it reads them.
Document = dict[str, Any]
#: What format 2 added, as a file of format 1 implies it.
_SINCE_FORMAT_2 = {
    "tail_index": None,
    "influence": None,
    "deterministic": False,
    "obstacle": None,
    "target_steps": None,
    "reference": None,
    "fixed_target": False,
    "outlook": None,
    "kind": "strong",
    "advice": None,
    "stiffness": 0.0,
    "evaluations": None,
}
#: Format 2 made no allowance for bias. This one leaves its limit looser than the default precision,
#: so that the table still decides.
_BIAS_IN_FORMAT_2 = 0.03
#: The endings of format 3 that have another name now. All others that are gone mean ``DONE``.
_ENDINGS = {"OUT_OF_REACH": "OUT_OF_WORK", "UNCHECKED": "OUT_OF_WORK"}
_KEPT_ENDINGS = "ROUNDING", "UNSOLVABLE", "OUT_OF_SAMPLES", "OUT_OF_WORK"
# Format 3 kept only the direction in which the slope surely moved. This stands for its rate.
_CHANGE_IN_FORMAT_3 = 0.01


def migrated(stored: Document) -> Document:
    version = stored["format_version"]
    if version == 1:
        stored = _SINCE_FORMAT_2 | stored
    if version <= 2:
        limit = _limit_of_format_2(stored["outlook"])
        stored = stored | {"limit": limit, "ending": None, "exact_mean": None}
    return _from_format_3(stored) if version <= 3 else stored


def migrated_test(stored: Document, version: int) -> Document:
    """Up to format 4, a run held only marked tests, and none of their checks of solvers."""
    return {"checks": [], "is_marked": True} | stored if version <= 4 else stored


def _limit_of_format_2(outlook: Document | None) -> Document | None:
    """Format 2 has a slope on finer meshes and its limit. The result is in format 3."""
    if outlook is None or outlook["trend"] is None:
        return None
    slope, limit, furthest = (np.array(part, float).tolist() for part in outlook["trend"])
    heading = 0 if validate.flag("agrees", outlook["agrees"]) else int(np.sign(furthest - slope[0]))
    if is_drifting := heading and math.isinf(furthest):
        order, stderr, dof = slope
    else:
        order, dof = limit[0], limit[2]
        stderr = math.hypot(limit[1], (order - slope[0]) / 2, _BIAS_IN_FORMAT_2)
    models = {"orders": [order], "stderrs": [stderr], "misfits": [0.0], "dof": dof}
    trend = "drifting" if is_drifting else "settling"
    return models | {"trend": trend, "slope": slope, "heading": heading}


def _from_format_3(stored: Document) -> Document:
    outlook, ending, search, stray = stored["outlook"], stored["ending"], None, None
    if outlook and outlook["stray"] is not None:
        distance = outlook["stray"]
        stray = {
            "steps": outlook["finest"],
            "distance": distance,
            "reference": "built-in",
            "part": None,
            "is_sure": True,
        }
    if outlook and stored["limit"]:
        search = {key: outlook[key] for key in ("finest", "paths", "lagging", "settled_steps")}
        search["clear"], search["is_saturated"] = outlook["finest"], False
        search["line"], search["may_hide_noise"] = None, False
        search["is_cut_short"] = ending == "ROUNDING" or stored["kind"] == "weak"
    obstacle = stored["obstacle"]
    is_caveat = obstacle and ending in ("UNSOLVABLE", "UNCHECKED")
    return (
        {"tolerances": (), "steps_taken": None}
        | stored
        | {
            "limit": stored["limit"] and _limit_of_format_3(stored["limit"]),
            "dropped_rows": (0, 0),
            "search": search,
            "stray": stray,
            "ending": ending if ending in _KEPT_ENDINGS else _ENDINGS.get(ending, "DONE"),
            "is_check_due": ending == "UNCHECKED",
            "obstacle": None if is_caveat else obstacle,
            "caveats": [obstacle] if is_caveat else [],
            "chose_meshes": False,
        }
    )


def _limit_of_format_3(stored: Document) -> Document:
    """Format 3 has each model's order, standard error and misfit, and profiles over the models."""
    orders, stderrs, misfits = np.array(
        [stored[k] for k in ("orders", "stderrs", "misfits")], float
    )
    dof, trend = float(np.array(stored["dof"], float)), stored["trend"]
    if orders.ndim != 1 or misfits.min() != 0 or (stderrs < 0).any() or not dof > 0:
        raise ValueError("limit is out of range")
    heading = validate.integer("heading", stored["heading"], at_least=-1, at_most=1)
    value, ends = float(np.average(orders, weights=np.exp(-misfits))), []
    for confidence in CONFIDENCES:
        room = np.maximum(special.stdtrit(dof, (1 + confidence) / 2) ** 2 - misfits, 0)
        near, margins = orders[room > 0], stderrs[room > 0] * np.sqrt(room[room > 0])
        low, high = np.min(near - margins, initial=value), np.max(near + margins, initial=value)
        if trend == "drifting":
            low, high = min(low, 0.0), high if heading < 0 else math.inf
        ends.append((low, high))
    if trend == "drifting":
        trend = "falling" if heading < 0 else "settling"
    change = (heading * _CHANGE_IN_FORMAT_3, 0.0 if heading else math.inf, math.inf)
    return {
        "value": value,
        "ends": ends,
        "trend": trend,
        "slope": stored["slope"],
        "change": change,
    }
