"""Holds every public docstring to the numpydoc standard. `nox -s lint` runs this file."""

import inspect
import sys

import strongorder as so
import strongorder.paper.reproduction

MODULES = so, so.plots, so.sdes, so.paper, so.paper.reproduction
#: The package returns these, and a user never calls their constructors.
RETURNED = "ConvergenceResult Experiment Paths Published Reproduction Solution SolverReport Verdict"
#: Our summaries stand beside the opening quotes, and need no long description or "See Also".
WAIVED = {"GL01", "ES01", "SA01"}
#: These methods are shared with the internal classes, and the manual does not list them.
INTERNAL = {"of", "step"}


def public_callables():
    """Yield the dotted name of each public function, class and method, and the object itself."""
    for module in MODULES:
        for name in module.__all__:
            if not callable(value := getattr(module, name)):
                continue
            yield f"{module.__name__}.{name}", value
            is_noise = inspect.isclass(value) and so.Noise in value.__mro__[1:]
            if inspect.isclass(value) and not (is_noise or issubclass(value, Warning)):
                for member, method in inspect.getmembers(value, inspect.isroutine):
                    is_property = inspect.ismethoddescriptor(method)
                    if not (member.startswith("_") or member in INTERNAL or is_property):
                        yield f"{module.__name__}.{name}.{member}", method


def main():
    from numpydoc.validate import validate

    faults = []
    for name, _ in public_callables():
        waived = WAIVED | ({"PR01"} if name.rpartition(".")[2] in RETURNED.split() else set())
        faults += [
            f"{name}: {text}" for code, text in validate(name)["errors"] if code not in waived
        ]
    print("\n".join(faults) or "Every public docstring follows the numpydoc standard.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
