"""pypomp's own Dacca or London, timed on a second call, once compiled.  Arguments: NAME PARTICLES

Its London draws counts by approximations, and leaves out one doubtful week.
"""

import sys
import time

import jax
import numpy as np
from datasets import dhaka, london

model = dhaka() if sys.argv[1] == "dacca" else london(clean=True)
for seed in (1, 2):
    began = time.perf_counter()
    model.pfilter(J=int(sys.argv[2]), key=jax.random.key(seed))
    found = float(np.ravel(model.results_history[-1].logLiks)[0])
print(f"log-likelihood {found:.4f}, {time.perf_counter() - began:.4f} s")
