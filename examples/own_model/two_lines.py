"""Two lognormal lines: the least that a model needs in order to be bootstrapped."""

import numpy as np
from scipy import stats

import stresslib as sl


class Model:
    minimum_sample_size = 3

    def __init__(self, mean, covariance):
        self.logs = stats.multivariate_normal(mean, covariance)

    def simulate(self, n, rng):
        motor, home = np.exp(self.logs.rvs(n, random_state=rng)).T
        return sl.Scenarios({"motor": motor, "home": home, "total": motor + home})

    def fit(self, data):
        logs = np.log([data["motor"], data["home"]])
        return Model(logs.mean(axis=1), np.cov(logs))

    def log_density(self, data):
        """For re-weighting only. The Jacobian is left out, since no parameter changes it."""
        return self.logs.logpdf(np.log([data["motor"], data["home"]]).T)
