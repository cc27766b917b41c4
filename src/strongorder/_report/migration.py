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
#: Format 2 made no allowance for the bias of its limit, which gets this one. Its verdict was about
#: the table, and still is.
_BIAS_IN_FORMAT_2 = 0.03
#: The endings of format 3 that have another name now. All others that are gone mean ``DONE``.
_ENDINGS = {"OUT_OF_REACH": "OUT_OF_WORK", "UNCHECKED": "OUT_OF_WORK"}
_KEPT_ENDINGS = "ROUNDING", "UNSOLVABLE", "OUT_OF_SAMPLES", "OUT_OF_WORK"
# Format 3 kept only the direction in which the slope surely moved. This stands for its rate.
_CHANGE_IN_FORMAT_3 = 0.01
#: Format 5 kept no interval for the order of a check. Few of them were wider than this.
_CHECK_IN_FORMAT_5 = 0.25
#: How the caveat begins with which formats 4 and 5 noted that the equation was not checked.
_UNCHECKED = "The check that the method solves the right equation could not run"


def migrated(stored: Document) -> Document:
    version = stored["format_version"]
    if version == 1:
        stored = _SINCE_FORMAT_2 | stored
    if version <= 2:
        limit = _limit_of_format_2(stored["outlook"])
        stored = stored | {"limit": limit, "ending": None, "exact_mean": None}
    if version <= 3:
        stored = _from_format_3(stored)
    return _from_format_5(stored, version) if version <= 5 else stored


def migrated_test(stored: Document, version: int) -> Document:
    """Up to format 4, a run held no checks of solvers. In format 5, a check had no intervals."""
    if version <= 4:
        stored = {"checks": [], "is_marked": True} | stored
    if version <= 5:
        stored = (
            {"reason": ""} | stored | {"checks": list(map(_check_of_format_5, stored["checks"]))}
        )
    return stored


def _check_of_format_5(stored: Document) -> Document:
    def migrated_row(row: Document) -> Document:
        order = math.nan if row["order"] is None else float(row["order"])
        ends = {"low": order - _CHECK_IN_FORMAT_5, "high": order + _CHECK_IN_FORMAT_5}
        return ends | {"error": None, "reason": ""} | row

    rows = list(map(migrated_row, stored["rows"]))
    return {"seed": None, "is_in_fixture": False} | stored | {"rows": rows}


def _from_format_5(stored: Document, version: int) -> Document:
    """Up to format 5, a measurement that was not made left at most a sentence."""

    def missing(cause: str, text: str = "") -> Document:
        return {"cause": cause, "text": text}

    search, stray, fault = stored["search"], stored["stray"], stored["fault"]
    has_looked = search or stray or stored["chose_meshes"]
    is_fixed = not has_looked or (version <= 2 and not stray)
    unchecked = missing("OUT_OF_WORK") if stored["is_check_due"] else None
    if not is_fixed and any(str(each).startswith(_UNCHECKED) for each in stored["caveats"]):
        unchecked = unchecked or missing("NO_REFERENCE")
    return stored | {
        "has_fixed_meshes": is_fixed,
        "fault": None if fault is None else missing("BAD_TABLE", fault),
        "floored_rows": list(stored["dropped_rows"])[-1],
        "search": None
        if is_fixed or not search
        else search | {"ends_early": search["is_cut_short"], "is_by_short_steps": False},
        "mismatch": None,
        "unchecked": unchecked,
        "interruption": missing("OUT_OF_TIME") if stored["ending"] == "OUT_OF_TIME" else None,
        "table_objection": None,
        "is_own_target": False,
    }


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
        search["may_hide_noise"] = False
        search["is_cut_short"] = ending == "ROUNDING" or stored["kind"] == "weak"
    obstacle = stored["obstacle"]
    is_caveat = obstacle and ending in ("UNSOLVABLE", "UNCHECKED")
    return (
        {"tolerances": (), "steps_taken": None, "against": "time step"}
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
