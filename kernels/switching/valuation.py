"""The exact value of a given policy, equation 4.3 of the thesis, by block elimination along the chain.

Arrays are indexed [state, node]. `reward[s]` is paid on leaving state s, and `acts[s]` says where that happens:

    value[s] = reward[s] + value[1 - s]    where acts[s]
    (L - r) value[s] = 0                   elsewhere
"""

import numpy as np

from kernels.jit import kernel
from kernels.switching.chain import DOWN, KILLING, UP


@kernel(fastmath={"contract"})
def policy_value(rates: np.ndarray, reward: np.ndarray, acts: np.ndarray, repeats: bool) -> np.ndarray:
    """Both values. If it `repeats`, leaving state 1 leads back to 0, and no node may act in both states."""
    n, again = reward.shape[1], 1.0 if repeats else 0.0
    # Going up, value[:, i] = link[i] @ value[:, i + 1] + (what is stored in value[:, i]). Of a row of link,
    # `cross` is the other state's entry, and `lost` is what the two lack of summing to 1.
    value, link = np.empty((2, n)), np.empty((n, 2, 2))
    cross_0 = cross_1 = lost_0 = lost_1 = paid_0 = paid_1 = 0.0
    for i in range(n):
        if acts[0, i]:
            up_0, cross_0, lost_0, paid_0 = 0.0, 1.0, 0.0, reward[0, i]
        else:
            up_0, down = rates[0, i, UP], rates[0, i, DOWN]
            cross_0, lost_0, paid_0 = down * cross_0, down * lost_0 + rates[0, i, KILLING], down * paid_0
        if acts[1, i]:
            up_1, cross_1, lost_1, paid_1 = 0.0, again, 1 - again, reward[1, i]
        else:
            up_1, down = rates[1, i, UP], rates[1, i, DOWN]
            cross_1, lost_1, paid_1 = down * cross_1, down * lost_1 + rates[1, i, KILLING], down * paid_1
        out_0, out_1 = up_0 + lost_0, up_1 + lost_1
        # The block's inverse is [[a, b], [c, d]] x scale. The division is slow, so it is applied last.
        a, b, c, d = out_1 + cross_1, cross_0, cross_1, out_0 + cross_0
        scale = 1 / (out_0 * a + b * out_1)
        cross_0, cross_1 = b * up_1 * scale, c * up_0 * scale
        lost_0, lost_1 = (a * lost_0 + b * lost_1) * scale, (c * lost_0 + d * lost_1) * scale
        paid_0, paid_1 = (a * paid_0 + b * paid_1) * scale, (c * paid_0 + d * paid_1) * scale
        link[i, 0, 0], link[i, 0, 1] = a * up_0 * scale, cross_0
        link[i, 1, 0], link[i, 1, 1] = cross_1, d * up_1 * scale
        value[0, i], value[1, i] = paid_0, paid_1
    above_0 = above_1 = 0.0
    for i in range(n - 1, -1, -1):
        above_0, above_1 = (
            value[0, i] + link[i, 0, 0] * above_0 + link[i, 0, 1] * above_1,
            value[1, i] + link[i, 1, 0] * above_0 + link[i, 1, 1] * above_1,
        )
        value[0, i], value[1, i] = above_0, above_1
    return value
