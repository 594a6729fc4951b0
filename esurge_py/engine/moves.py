"""Which states an animal can be in after each event, and the sparse products that take it there.

A *support* is a set of states. A *move* goes from one support to the next through one event; its entries
are (source, target, transition entry, event entry). Event number `events` stands for "not visited".
"""

import numpy as np

from esurge_py.design.arrays import Flags, Integers, starts_of
from esurge_py.engine.matrices import Matrices

UNMARKED, TAIL = 0, 1  # as supports: before the first capture, and after the last sighting
_MOST_SUPPORTS = 500  # past this, "any state" serves, which is slower and just as right


class Moves:
    def __init__(self, matrices: Matrices, used_events: Flags) -> None:
        initial, self._transition, event = (block.entry for block in matrices.blocks.values())
        self.states, self.events = event.shape
        self._initial = np.append(initial, [[-1]], axis=1)
        self._event = np.column_stack([event, np.zeros(self.states, dtype=np.int64)])
        everything = np.ones(self.states, dtype=bool)
        self.supports: list[Flags] = [np.ones(1, dtype=bool), everything]
        self._numbers: dict[bytes, int] = {}
        self._entries: dict[tuple[int, int], tuple[int, Integers]] = {}
        anywhere = self._number(everything)
        emits = (self._event >= 0).T
        # Between two sightings an animal is in a state that can still be seen, so never dead.
        onward = emits & np.where(np.isin(np.arange(len(emits)), [0, self.events])[:, None], self._visible(), True)
        table = []
        for number, support in enumerate(self.supports):  # the list grows as new supports turn up
            step, allowed = (self._initial, emits) if number == UNMARKED else (self._transition, onward)
            following = np.full(len(emits), TAIL)
            if number != TAIL:
                reached = (step[support] >= 0).any(axis=0)
                for used in np.flatnonzero(used_events):
                    full = len(self.supports) >= _MOST_SUPPORTS
                    following[used] = anywhere if full else self._number(reached & allowed[used])
            table.append(following)
        self.following: Integers = np.array(table)  # (supports, events + 1)
        self.sizes: Integers = np.array([support.sum() for support in self.supports])

    def _number(self, support: Flags) -> int:
        number = self._numbers.setdefault(support.tobytes(), len(self.supports))
        if number == len(self.supports):
            self.supports.append(support)
        return number

    def _visible(self) -> Flags:
        """The states from which a sighting can follow."""
        seen = (self._event[:, 1 : self.events] >= 0).any(axis=1)
        visible = np.zeros(self.states, dtype=bool)
        while ((wider := (self._transition >= 0) @ (seen | visible)) != visible).any():
            visible = wider
        return visible

    def entries(self, move: int, least_dense: int) -> tuple[int, Integers]:
        """For move number support * (events + 1) + event: its number of sources if it is dense, and its entries.

        Dense ones are sorted by target. The others go by diagonals, so that neighbours add to different sums.
        """
        if (key := (move, least_dense)) not in self._entries:
            support, event = divmod(move, self.events + 1)
            step = (self._initial if support == UNMARKED else self._transition)[self.supports[support]]
            after = self.supports[self.following[support, event]]
            step, emission = step[:, after], self._event[after, event]
            possible = (step >= 0) & (emission >= 0)
            if support == TAIL:  # a tail runs backwards in time
                before, now = target, source = np.nonzero(possible)
            else:
                now, before = target, source = np.nonzero(possible.T)
            entries, sources = np.array([source, target, step[before, now], emission[now]]), len(step)
            dense = sources * bool(sources >= least_dense and possible.all())
            self._entries[key] = dense, entries if dense else entries[:, np.argsort(source - target, kind="stable")]
        return self._entries[key]

    def members(self) -> tuple[Integers, Integers]:
        """Where each support's states start, and the states."""
        return starts_of(self.sizes), np.concatenate([np.flatnonzero(support) for support in self.supports])
