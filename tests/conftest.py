"""Settings for the whole suite."""

import os

# Tests run side by side, and thread pools that compete for the same cores slow all of them.
for variable in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
