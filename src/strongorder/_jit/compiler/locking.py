"""One lock for all compilation. A fork waits for it, or the child would inherit it locked."""

import os
import threading

from ..tracing import graph  # noqa: F401  # its lock is taken inside ours, so it registers first

COMPILING = threading.RLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=COMPILING.acquire,
        after_in_parent=COMPILING.release,
        after_in_child=COMPILING.release,
    )
