"""What the two operations on a table compute, for the arrays of any library."""

from types import ModuleType

from ...arrays import Array


def lookup(library: ModuleType, table: Array, index: Array) -> Array:
    """The entry at a whole number. One past either end gives that end."""
    place = library.clip(library.nan_to_num(index), 0, len(table) - 1)
    return library.asarray(table)[library.astype(library.asarray(place), library.int32)]


def rank(library: ModuleType, table: Array, value: Array) -> Array:
    """How many of the sorted entries are at most ``value``."""
    return library.searchsorted(library.asarray(table), value, side="right") * 1.0


ON_TABLES = {"lookup": lookup, "rank": rank}
