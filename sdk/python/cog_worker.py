"""The process that loads and runs a Python model. See docs/worker-protocol.md."""

import gc
import os
import sys

# multiprocessing's "spawn" imports this file again in each child, which must not become a worker.
if __name__ == "__main__":
    # First on the path, so that our `cog` wins over one that the model's dependencies installed.
    here = os.path.dirname(os.path.realpath(__file__))
    if sys.path[0] != here:
        sys.path.insert(0, here)

    # Our imports leave no garbage, so looking for it would only delay the start.
    gc.disable()
    from cog._worker.main import main

    gc.freeze()
    gc.enable()
    main()
