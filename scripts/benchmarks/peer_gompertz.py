"""Small filters of the Gompertz model in `particles`.

Arguments: native|plain DATA.csv CALLS, for a likelihood again and again; or those and
COVARIANCE DRAWS R SIGMA TAU, for PMMH from that point. `native` writes the model with the package's
distributions, and `plain` with NumPy, which is faster.
"""

import sys
import time
from typing import Any

import numpy as np
import particles
from particles import distributions, mcmc, state_space_models

NAMES = ("r", "sigma", "tau")
log_y = np.log(np.loadtxt(sys.argv[2], delimiter=",", skiprows=1)[:, 1])
rng = np.random.default_rng(1)


class Gompertz(state_space_models.StateSpaceModel):
    def PX0(self) -> Any:
        return distributions.Normal(0.0, self.sigma)

    def PX(self, t: int, x: np.ndarray) -> Any:
        return distributions.Normal(np.exp(-self.r) * x, self.sigma)

    def PY(self, t: int, previous: np.ndarray, x: np.ndarray) -> Any:
        return distributions.Normal(x, self.tau)


class Plain(state_space_models.Bootstrap):
    def M0(self, n: int) -> np.ndarray:
        return rng.normal(0.0, self.ssm.sigma, n)

    def M(self, t: int, x: np.ndarray) -> np.ndarray:
        return np.exp(-self.ssm.r) * x + rng.normal(0.0, self.ssm.sigma, x.shape)

    def logG(self, t: int, previous: np.ndarray, x: np.ndarray) -> np.ndarray:
        tau = self.ssm.tau
        return -0.5 * ((log_y[t] - x) / tau) ** 2 - np.log(tau * (2 * np.pi) ** 0.5)


form = Plain if sys.argv[1] == "plain" else state_space_models.Bootstrap
calls, options = int(sys.argv[3]), {"ESSrmin": 1, "collect": "off"}


def one_filter() -> float:
    run = particles.SMC(fk=form(Gompertz(r=0.1, sigma=0.1, tau=0.1), log_y), N=100, **options)
    run.run()
    return run.logLt - log_y.sum()


one_filter()  # numba compiles the resampling
began = time.perf_counter()
if len(sys.argv) == 4:
    found = np.log(np.mean(np.exp([one_filter() for _ in range(calls)])))
else:
    prior = distributions.StructDist({name: distributions.Uniform(0.01, 1) for name in NAMES})
    chain = mcmc.PMMH(
        niter=calls, ssm_cls=Gompertz, fk_cls=form, prior=prior, data=log_y, Nx=100,
        smc_options=options, adaptive=False, rw_cov=np.loadtxt(sys.argv[4]),
        theta0=np.array([tuple(map(float, sys.argv[6:]))], prior.dtype),
    )  # fmt: skip
    chain.run()
    np.savetxt(sys.argv[5], chain.arr, delimiter=",", header=",".join(NAMES), comments="")
    found = chain.chain.lpost[-1] - log_y.sum()
print(f"log-likelihood {found:.4f}, {time.perf_counter() - began:.4f} s")
