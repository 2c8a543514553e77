"""The image's entry point: ``evoquake``, for any user and on a read-only root."""

import os
import sys

from evoquake.adapters.caches import make_caches_writable
from evoquake.cli import main

if __name__ == "__main__":
    # Under a bare --read-only, shared memory is the one place that can be written.
    if not os.access(os.environ.get("TMPDIR", "/tmp"), os.W_OK):
        os.environ["TMPDIR"] = "/dev/shm"
    make_caches_writable()
    if sys.argv[1:2] == ["evoquake"]:
        del sys.argv[1]
    main()
