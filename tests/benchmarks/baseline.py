"""The baseline: a plain compiled forward pass over the distinct histories, with dense matrices."""

import numba
import numpy as np

from esurge_py.design.link.probabilities import block_matrices, probabilities


@numba.njit(fastmath=True)
def forward(events, counts, first, initial, transition, event):
    """Matrices are indexed by age and time; `event` holds each event's column as a row."""
    states, total = transition.shape[-1], 0.0
    alpha, following = np.zeros(states), np.zeros(states)
    for history in range(len(events)):
        start = first[history]
        alpha[:-1], alpha[-1] = initial[start], 0.0
        for state in range(states):
            alpha[state] *= event[0, start, events[history, start], state]
        for time in range(start + 1, events.shape[1]):
            step, seen = transition[time - start - 1, time - 1], event[time - start, time, events[history, time]]
            following[:] = 0.0
            for source in range(states):
                for target in range(states):
                    following[target] += alpha[source] * step[source, target]
            for state in range(states):
                alpha[state] = following[state] * seen[state]
        total += counts[history] * np.log(alpha.sum())
    return total


class Baseline:
    """For one group. `arguments` makes the matrices, which the baseline's time leaves out."""

    def __init__(self, design, histories):
        rows, counts, _ = histories.distinct()
        self.design, self.occasions = design, histories.occasions
        self.data = histories.events[rows], counts, (histories.events[rows] > 0).argmax(axis=1)

    def arguments(self, coefficients):
        slots, size = probabilities(self.design, coefficients), self.occasions

        def matrices(block, ages, times):
            age, time = (axis.ravel() for axis in np.indices((ages, times)))
            found = block_matrices(self.design, slots, block, 0 * age, np.minimum(age, time), time)
            return found.reshape(ages, times, *found.shape[1:])

        event = np.ascontiguousarray(matrices("event", size, size).swapaxes(2, 3))
        return *self.data, matrices("initial", 1, size)[0, :, 0], matrices("transition", size - 1, size - 1), event
