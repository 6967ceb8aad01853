"""Plain policy iteration with SciPy's sparse solver, and the closed forms that the thesis gives."""

import numpy as np
from scipy import integrate, sparse, special
from scipy.sparse.linalg import spsolve

from kernels.switching.chain import DOWN, KILLING, UP, birth_death
from sweep.models.switching.solve import rewards

NIGHT = {"night_mean": 25067, "night_reversion": 0.253, "night_volatility": 223, "efficiency": 0.9}
WIDE = {"demand_mean": 33000, "reversion": 0.05, "volatility": 2200, "efficiency": 0.8}


def one_move(rates):
    """The matrix of discounted chances of the next move."""
    total = rates[:, DOWN] + rates[:, UP] + rates[:, KILLING]
    return sparse.diags([(rates[:, DOWN] / total)[1:], (rates[:, UP] / total)[:-1]], [-1, 1], format="csr")


def howard(wait, act, reward, acts):
    """Solve V = max(wait V, act V + reward), starting from the policy `acts`."""
    identity = sparse.identity(len(reward), format="csr")
    for _ in range(10 * len(reward)):
        chosen = sparse.diags(1.0 - acts) @ wait + sparse.diags(1.0 * acts) @ act
        value = spsolve((identity - chosen).tocsc(), np.where(acts, reward, 0.0))
        gain = act @ value + reward - wait @ value
        better = np.where(np.abs(gain) > 1e-14 * np.abs(value), gain > 0, acts)
        if (better == acts).all():
            return value, acts
        acts = better
    raise AssertionError("policy iteration did not settle")


def stop(rates, payoff, acts=None):
    nothing = sparse.csr_matrix((len(payoff), len(payoff)))
    return howard(one_move(rates), nothing, payoff, np.zeros(len(payoff), bool) if acts is None else acts)


def switch(rates, reward, acts=None):
    n = reward.shape[1]
    wait = sparse.block_diag([one_move(rates[0]), one_move(rates[1])], format="csr")
    swap = sparse.diags([1.0, 1.0], [-n, n], shape=(2 * n, 2 * n), format="csr")
    value, acts = howard(wait, swap, reward.ravel(), np.zeros(2 * n, bool) if acts is None else acts.ravel())
    return value.reshape(2, n), acts.reshape(2, n)


def coarse_to_fine(problems, efficiency):
    """The values of the three problems on the last grid. Each grid starts from the policy on the one before."""
    acts, before = np.zeros((4, len(problems[0].demand)), bool), problems[0].demand
    for problem in problems:
        reward = rewards(problem, efficiency)
        acts = np.array([np.interp(problem.demand, before, row) > 0.5 for row in acts])
        values, acts[:2] = switch(problem.rates, reward, acts[:2] & np.isfinite(reward))
        leave, acts[2] = stop(problem.rates[1], efficiency * problem.price[1], acts[2])
        once, acts[3] = stop(problem.rates[0], leave - problem.price[0], acts[3])
        before = problem.demand
    return values, leave, once


def ou_fill_cost(x, mean, reversion, volatility, steps, hours):
    """Per MWh: a time integral of normal distribution functions."""

    def price(root):
        t = root * root
        centre = mean + (x - mean) * np.exp(-reversion * t)
        spread = volatility * np.sqrt(-np.expm1(-2 * reversion * t) / (2 * reversion))
        above = special.ndtr((centre[:, None] - steps.edges) / spread)
        return 2 * root * (steps.prices[0] + above @ np.diff(steps.prices))

    return integrate.quad_vec(price, 0, np.sqrt(hours), epsrel=1e-8)[0] / hours


def ou_phi_psi(x, mean, reversion, volatility, rate):
    """The thesis's equations 5.8 and 5.9."""
    z = (x - mean) * np.sqrt(2 * reversion) / volatility
    return [np.exp(z * z / 4) * special.pbdv(-rate / reversion, sign * z)[0] for sign in (1, -1)]


def feller_phi_psi(x, mean, reversion, volatility, rate):
    """The thesis's equation 5.19: Tricomi's and Kummer's functions."""
    scale = 2 * reversion * mean / volatility**2
    arguments = rate / reversion, scale * mean, scale * x
    return [special.hyperu(*arguments), special.hyp1f1(*arguments)]


def thesis_example(nodes):
    """Section 4.5: demands, the chain, and the payoff."""
    y = np.linspace(np.log(0.05), np.log(2000), nodes)
    return np.exp(y), birth_death(y, -y, 0.2, 0.01), np.maximum(5 - np.exp(y), 1)


def thesis_example_coefficients(x, decision):
    """A and B, from the value inside the waiting region."""
    inside = (x > 2) & (x < 80)
    powers = x[inside, None] ** (0.5 + np.sqrt(0.75) * np.array([-1, 1]))
    return np.linalg.lstsq(powers, decision.value[inside])[0]
