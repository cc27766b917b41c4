"""The entry points for measuring an order: the suite, its result, ``solve`` and the marker."""
