"""Takes over the random numbers of a solver during its call, and leaves the user's as they were."""

import contextlib
import functools
import random
import sys
import threading
import types
from collections.abc import Callable, Hashable, Iterator, MutableMapping

import numpy as np

from ..._jit.compiler.snapshots import reachable
from ..._jit.tracing import introspection
from ..._problems.replay import Replay, Size, shape_of
from ...arrays import Array

# The states below belong to the whole process, so calls in several threads take turns.
_lock = threading.RLock()
_dealing = threading.local()
#: The other laws that a batch can draw at once, each with the place of its argument ``size``.
_SIZE_AT = {"random": 0, "choice": 1, "poisson": 1, "uniform": 2, "integers": 2, "binomial": 2}


class _Taped(Replay):
    """It draws other laws for each path of a batch, and can hand one path the same again."""

    def __init__(self) -> None:
        super().__init__(np.empty(0))
        self._tape: list[Array] | None = None
        self._of_one_path: Iterator[Array] | None = None

    @contextlib.contextmanager
    def recording(self) -> Iterator[None]:
        self._tape = []
        try:
            yield
        finally:
            self._tape = self._of_one_path = None

    def rewind(self, path: int) -> None:
        self._of_one_path = (each[..., path][()] for each in self._tape or ())

    def _drawn(self, draw: Callable[[Size], Array], size: Size) -> Array:
        if self._of_one_path is not None:
            return next(self._of_one_path)
        if self._tape is None:
            return draw(size)
        shape, tape, self._tape = shape_of(size), self._tape, None  # one law may call another
        tape.append(draw(shape if shape[-1:] == self._lanes else shape + self._lanes))
        self._tape = tape
        return tape[-1].copy()

    def _further(self, count: int) -> Array:
        draw: Callable[..., Array] = np.random.Generator.standard_normal
        return self._drawn(functools.partial(draw, self), count)


def _tape(name: str, place: int) -> None:
    law = getattr(np.random.Generator, name)

    def draw(self: _Taped, *args: Size, **options: Size) -> Array:
        size = args[place] if len(args) > place else options.pop("size", None)
        before, after = args[:place], args[place + 1 :]
        if after:
            return self._drawn(lambda size: law(self, *before, size, *after, **options), size)
        return self._drawn(lambda size: law(self, *before, size=size, **options), size)

    setattr(_Taped, name, draw)


for _name, _place in _SIZE_AT.items():
    _tape(_name, _place)
#: There is one, because a solver may keep the generator that it got in an earlier call.
GENERATOR = _Taped()


class _Legacy(np.random.RandomState):
    """It stands for ``np.random`` itself, and for any ``RandomState``."""

    normal = GENERATOR.normal  # type: ignore[assignment]
    standard_normal = GENERATOR.standard_normal  # type: ignore[assignment]
    multivariate_normal = GENERATOR.multivariate_normal  # type: ignore[assignment]

    def randn(self, *shape: int) -> object:  # type: ignore[override]
        return GENERATOR.standard_normal(shape or None)

    def seed(self, seed: object = None) -> None:
        """A fixed seed would give every path the same numbers."""


class _Pythons(random.Random):
    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        return GENERATOR.normal(mu, sigma)  # type: ignore[return-value]

    normalvariate = gauss

    def seed(self, *args: object, **options: object) -> None:  # type: ignore[override]
        """As for NumPy's."""


_LEGACY, _PYTHONS = _Legacy(GENERATOR.bit_generator), _Pythons()
_MAKERS: dict[str, tuple[types.ModuleType, object]] = {
    "default_rng": (np.random, GENERATOR),
    "Generator": (np.random, GENERATOR),
    "RandomState": (np.random, _LEGACY),
    "Random": (random, _PYTHONS),
}
_DRAWS = {
    np.random: ("normal", "standard_normal", "randn", "multivariate_normal", "seed"),
    random: ("gauss", "normalvariate", "seed"),
}


class _StandIn:
    """It acts as the original in every other thread, and after the call."""

    def __init__(self, original: Callable[..., object], ours: Callable[..., object]) -> None:
        self._original, self._ours = original, ours

    def __call__(self, *args: object, **options: object) -> object:
        is_ours = getattr(_dealing, "is_on", False)
        return (self._ours if is_ours else self._original)(*args, **options)

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._original)  # type: ignore[arg-type]


def _ours(value: object) -> object | None:
    """What takes the place of a generator, of one of its methods, or of a maker of generators."""
    for name, (module, made) in _MAKERS.items():
        if value is getattr(module, name):
            return _StandIn(value, lambda *_, made=made, **__: made)  # type: ignore[arg-type]
    if not introspection.is_random(value):
        return None
    owner = getattr(value, "__self__", value)
    twins = {
        np.random.Generator: GENERATOR,
        np.random.RandomState: _LEGACY,
        random.Random: _PYTHONS,
    }
    twin = next(each for kind, each in twins.items() if isinstance(owner, kind))
    if not callable(value):
        return twin
    return _StandIn(value, getattr(twin, getattr(value, "__name__", ""), value))


def _leads_to(function: object) -> Iterator[object]:
    """With the methods of the user's classes, which tracing has no need to look into."""
    for value in reachable(function):
        yield value
        for kind in (value if isinstance(value, type) else type(value)).__mro__:
            if introspection.is_user_class(kind):
                yield from reachable([*vars(kind).values()])


class Dealer:
    """Knows each name through which a function can reach a generator."""

    def __init__(self, function: object) -> None:
        self._names: list[tuple[MutableMapping[str, object], str]] = [
            *((vars(module), name) for module, names in _DRAWS.items() for name in names),
            (vars(np.random), "default_rng"),
            (vars(sys.modules["numpy.random.mtrand"]), "_rand"),  # which SciPy draws from
        ]
        if stats := sys.modules.get("scipy.stats"):  # slow to import, so only if the user has
            self._names.append((vars(stats.norm), "_random_state"))
        self._cells: list[types.CellType] = []
        with _lock:  # no other thread's stand-ins are in place
            for value in {id(each): each for each in _leads_to(function)}.values():
                self._look_into(value)
            self._names = list({(id(at), name): (at, name) for at, name in self._names}.values())

    def _look_into(self, value: object) -> None:
        space: MutableMapping[str, object] = {}
        if introspection.is_user_function(value):
            space = value.__globals__
            for cell in value.__closure__ or ():
                with contextlib.suppress(ValueError):  # a cell may be empty
                    self._cells += [cell] * (_ours(cell.cell_contents) is not None)
            # A class stays itself wherever it can, since other code may test for it.
            read = introspection.reads(value.__code__).attributes
            self._names += [(vars(at), name) for name, (at, _) in _MAKERS.items() if name in read]
        elif isinstance(value, functools.partial):
            space = value.keywords
        elif not isinstance(value, type) and introspection.is_user_class(type(value)):
            space = getattr(value, "__dict__", {})
        self._names += [(space, name) for name, each in space.items() if _ours(each) is not None]

    @contextlib.contextmanager
    def dealing(self, seed: int) -> Iterator[None]:
        """Within this block, the normals of the function are those that ``GENERATOR`` holds."""
        with seeded(seed), contextlib.ExitStack() as undo:
            GENERATOR.bit_generator.state = np.random.PCG64(seed).state
            _PYTHONS.setstate(random.Random(seed + 1).getstate())
            swaps = [(at, name, at[name], _ours(at[name])) for at, name in self._names]
            cells = [(cell, cell.cell_contents, _ours(cell.cell_contents)) for cell in self._cells]
            for at, name, original, ours in swaps:
                undo.callback(at.__setitem__, name, original)
                at[name] = ours or original
            for cell, original, ours in cells:
                undo.callback(setattr, cell, "cell_contents", original)
                cell.cell_contents = ours or original
            undo.callback(GENERATOR.load, np.empty(0))
            undo.callback(setattr, _dealing, "is_on", False)
            _dealing.is_on = True
            yield


def states() -> Hashable:
    """It changes with any draw but that of a given normal."""
    _, key, *place = np.random.get_state()  # noqa: NPY002
    ours = GENERATOR.bit_generator.state["state"]["state"], _PYTHONS.getstate()
    return *ours, random.getstate(), np.asarray(key).tobytes(), *place


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, and any that NumPy makes without a seed, within this block."""
    with _lock:
        entropy = vars(np.random.bit_generator)
        randbits, entropy["randbits"] = entropy["randbits"], random.Random(seed).getrandbits
        numpys, pythons = np.random.get_state(), random.getstate()  # noqa: NPY002
        try:
            np.random.seed(seed)  # noqa: NPY002
            random.seed(seed)
            yield
        finally:
            entropy["randbits"] = randbits
            np.random.set_state(numpys)  # noqa: NPY002
            random.setstate(pythons)
