"""Turns a stored result of an earlier format into one of the present format, step by step."""

import functools
import math
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from scipy import special

from .._order.estimate.limit import CONFIDENCES
from .schema import Measured, Number, checked, real

#: Parsed JSON, whose fields the schema checks.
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


def _part(stored: Document, name: str, kind: Any) -> Any:
    """A field that a migration computes with. The schema checks all that it only passes on."""
    return getattr(checked(stored, _holder(name, kind)), name)


@functools.cache
def _holder(name: str, kind: Any) -> type[msgspec.Struct]:
    return msgspec.defstruct("Holder", [(name, kind)])


def migrated(stored: Document) -> Document:
    version = _part(stored, "format_version", Annotated[int, msgspec.Meta(ge=1)])
    if version == 1:
        stored = _SINCE_FORMAT_2 | stored
    if version <= 2:
        limit = _limit_of_format_2(_part(stored, "outlook", dict | None))
        stored = stored | {"limit": limit, "ending": None, "exact_mean": None}
    if version <= 3:
        stored = _from_format_3(stored)
    return _from_format_5(stored, version) if version <= 5 else stored


def migrated_run(stored: Document) -> Document:
    tests = _part(stored, "tests", list[dict])
    return stored | {"tests": [_migrated_test(each, stored["format_version"]) for each in tests]}


def _migrated_test(stored: Document, version: int) -> Document:
    """Up to format 4, a run held no checks of solvers. In format 5, a check had no intervals."""
    if version <= 4:
        stored = {"checks": [], "is_marked": True} | stored
    if version <= 5:
        checks = list(map(_check_of_format_5, _part(stored, "checks", list[dict])))
        stored = {"reason": ""} | stored | {"checks": checks}
    result = _part(stored, "result", dict | None)
    return stored | {"result": result and migrated(result)}


def _check_of_format_5(stored: Document) -> Document:
    def migrated_row(row: Document) -> Document:
        order = real(_part(row, "order", Number))
        ends = {"low": order - _CHECK_IN_FORMAT_5, "high": order + _CHECK_IN_FORMAT_5}
        return ends | {"error": None, "reason": ""} | row

    rows = list(map(migrated_row, _part(stored, "rows", list[dict])))
    return {"seed": None, "is_in_fixture": False} | stored | {"rows": rows}


def _from_format_5(stored: Document, version: int) -> Document:
    """Up to format 5, a measurement that was not made left at most a sentence."""

    def missing(cause: str, text: str = "") -> Document:
        return {"cause": cause, "text": text}

    search, stray = (_part(stored, name, dict | None) for name in ("search", "stray"))
    fault, caveats = _part(stored, "fault", str | None), _part(stored, "caveats", list[str])
    has_looked = search or stray or _part(stored, "chose_meshes", bool)
    is_late = _part(stored, "ending", str) == "OUT_OF_TIME"
    is_fixed = not has_looked or (version <= 2 and not stray)
    unchecked = missing("OUT_OF_WORK") if _part(stored, "is_check_due", bool) else None
    if not is_fixed and any(each.startswith(_UNCHECKED) for each in caveats):
        unchecked = unchecked or missing("NO_REFERENCE")
    return stored | {
        "has_fixed_meshes": is_fixed,
        "fault": None if fault is None else missing("BAD_TABLE", fault),
        "floored_rows": _part(stored, "dropped_rows", tuple[int, int])[1],
        "search": None
        if is_fixed or not search
        else search
        | {"ends_early": _part(search, "is_cut_short", bool), "is_by_short_steps": False},
        "mismatch": None,
        "unchecked": unchecked,
        "interruption": missing("OUT_OF_TIME") if is_late else None,
        "table_objection": None,
        "is_own_target": False,
    }


def _limit_of_format_2(outlook: Document | None) -> Document | None:
    """Format 2 has a slope on finer meshes and its limit. The result is in format 3."""
    parts = tuple[Measured, Measured, Number] | None
    if outlook is None or (trend := _part(outlook, "trend", parts)) is None:
        return None
    slope, limit, furthest = (np.array(part, float).tolist() for part in trend)
    heading = 0 if _part(outlook, "agrees", bool) else int(np.sign(furthest - slope[0]))
    if is_drifting := heading and math.isinf(furthest):
        order, stderr, dof = slope
    else:
        order, dof = limit[0], limit[2]
        stderr = math.hypot(limit[1], (order - slope[0]) / 2, _BIAS_IN_FORMAT_2)
    models = {"orders": [order], "stderrs": [stderr], "misfits": [0.0], "dof": dof}
    trend = "drifting" if is_drifting else "settling"
    return models | {"trend": trend, "slope": slope, "heading": heading}


def _from_format_3(stored: Document) -> Document:
    outlook, limit = (_part(stored, name, dict | None) for name in ("outlook", "limit"))
    ending, search, stray = _part(stored, "ending", str | None), None, None
    if outlook and (distance := _part(outlook, "stray", Number)) is not None:
        stray = {
            "steps": _part(outlook, "finest", int),
            "distance": distance,
            "reference": "built-in",
            "part": None,
            "is_sure": True,
        }
    if outlook and limit:
        search = outlook | {
            "clear": _part(outlook, "finest", int),
            "is_saturated": False,
            "may_hide_noise": False,
            "is_cut_short": ending == "ROUNDING" or _part(stored, "kind", str) == "weak",
        }
    obstacle = _part(stored, "obstacle", str | None)
    is_caveat = obstacle and ending in ("UNSOLVABLE", "UNCHECKED")
    return (
        {"tolerances": (), "steps_taken": None, "against": "time step"}
        | stored
        | {
            "limit": limit and _limit_of_format_3(limit),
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
    orders, stderrs, misfits = (
        np.array(_part(stored, name, list[Number]), float)
        for name in ("orders", "stderrs", "misfits")
    )
    dof, trend = real(_part(stored, "dof", Number)), _part(stored, "trend", str)
    is_aligned = 0 < len(orders) == len(stderrs) == len(misfits)
    if not is_aligned or misfits.min() != 0 or (stderrs < 0).any() or not dof > 0:
        raise ValueError("the orders, stderrs, misfits or dof of limit are out of range")
    heading = _part(stored, "heading", Literal[-1, 0, 1])
    value, ends = float(np.average(orders, weights=np.exp(-misfits))), []
    for confidence in CONFIDENCES:
        room = np.maximum(special.stdtrit(dof, (1 + confidence) / 2) ** 2 - misfits, 0)
        near, margins = orders[room > 0], stderrs[room > 0] * np.sqrt(room[room > 0])
        low, high = np.min(near - margins, initial=value), np.max(near + margins, initial=value)
        if trend == "drifting":
            low, high = min(low, 0.0), high if heading < 0 else math.inf
        ends.append((float(low), float(high)))
    if trend == "drifting":
        trend = "falling" if heading < 0 else "settling"
    change = (heading * _CHANGE_IN_FORMAT_3, 0.0 if heading else math.inf, math.inf)
    return {
        "value": value,
        "ends": ends,
        "trend": trend,
        "slope": _part(stored, "slope", Measured),
        "change": change,
    }
