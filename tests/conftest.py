"""Settings for every test."""

import os
import signal

# Tests run side by side on small matrices, where BLAS threads only get in each other's way.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["PYTHON_JULIAPKG_OFFLINE"] = "yes"  # no test may start a download
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs begin by ignoring it
