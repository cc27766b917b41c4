# In a checkout, pytest also loads this file, and any tests/conftest.py, for the shipped order
# tests. So they must work without the test dependencies, and declare no plugin.
import importlib.util
import os

os.environ["MPLBACKEND"] = "Agg"
# pytester reads the output of its subprocesses as UTF-8, which is not the default on Windows.
os.environ["PYTHONIOENCODING"] = "utf-8"

if importlib.util.find_spec("hypothesis"):
    from hypothesis import settings

    settings.register_profile(
        "seeded", derandomize=True, database=None, deadline=None, max_examples=40
    )
    settings.register_profile("campaign", settings.get_profile("seeded"), max_examples=4000)
    settings.load_profile("seeded")

# These are large, so only `nox -s peers` installs them.
PEERS = {name: name for name in ("brainpy", "brian2", "diffrax", "nodepy", "qutip", "torchsde")}
PEERS |= {"py_pde": "pde", "array_libraries": "torchsde"}
collect_ignore = [
    f"tests/peers/test_{name}.py"
    for name, module in PEERS.items()
    if not importlib.util.find_spec(module)
]
