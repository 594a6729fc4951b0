"""The complete-data information: what the Hessian would be if every state were observed.

It costs one sweep, where the Hessian costs one for each beta, and it preconditions the descent. Like the Hessian it
vanishes with a probability, so the steps towards a boundary do not shrink.
"""

from typing import NamedTuple

import numpy as np

from esurge_py.design.arrays import Floats, Integers
from esurge_py.design.link.units import typical_probabilities
from esurge_py.estimation.coordinates import Coordinates
from esurge_py.estimation.objective import Objective

_SMALLEST_BLOCK = 40  # coordinates; smaller blocks cost more in calls than they save in arithmetic


class _Block(NamedTuple):
    """Coordinates that share no link row with the others, and the slots of their rows."""

    coordinates: Integers
    slots: Integers
    rows: Integers
    row_start: Integers
    moves: Floats  # (features, slots, coordinates)


class Information:
    def __init__(self, coordinates: Coordinates) -> None:
        self._design = design = coordinates.design
        self._coordinates = coordinates
        self._levels = np.bincount(design.level_table[0], minlength=len(design.betas))[design.free]
        links = design.links
        slots = np.flatnonzero(links.open)
        moves = coordinates.moves.reshape(coordinates.features, len(coordinates.predictors), len(coordinates))
        of_slot = coordinates.row_of[links.predictor[slots]]
        slot, coordinate = np.nonzero(np.asarray((np.abs(moves) > 1e-12).any(axis=0))[of_slot])
        row = links.row[slots[slot]]
        block_of = _block_numbers(row, coordinate, len(links.mass), len(coordinates))
        row_block = np.full(len(links.mass), -1)
        row_block[row] = block_of[coordinate]
        self._blocks = []
        for block in range(block_of.max(initial=-1) + 1):
            own, chosen = np.flatnonzero(block_of == block), row_block[links.row[slots]] == block
            rows, row_start = np.unique(links.row[slots[chosen]], return_index=True)
            self._blocks.append(_Block(own, slots[chosen], rows, row_start, moves[:, of_slot[chosen]][:, :, own]))
        steps = (step for step in design.steps if (links.stay[links.row[step.slot_of]] >= 0).any())
        self._timed_rows = [np.unique(links.row[step.slot_of]) for step in steps]

    def _counts(self, objective: Objective, coefficients: Floats) -> Floats:
        """The expected number of animals that pass through each link row."""
        counts = np.abs(objective.likelihood.row_counts(coefficients))
        counts[~np.isfinite(counts)] = 0
        for rows in self._timed_rows:  # the engine counts these by the unit of time, so a fair share has to do
            counts[rows] = objective.likelihood.histories.sightings / len(rows)
        return counts

    def spectra(self, objective: Objective, position: Floats) -> list[tuple[Integers, Floats, Floats]]:
        """For each diagonal block: its coordinates, eigenvalues and eigenvectors."""
        coefficients, random = objective.coefficients(position), self._coordinates.random
        counts, values = self._counts(objective, coefficients), typical_probabilities(self._design, coefficients)
        spectra, row_of = [], self._design.links.row
        for block in self._blocks:
            matrix = np.zeros((len(block.coordinates),) * 2)
            shares = values[block.slots]
            for moves in block.moves if len(block.slots) else ():
                weighted = moves * shares[:, None]
                means = np.add.reduceat(weighted, block.row_start)
                scale = counts[block.rows] / np.maximum(np.add.reduceat(shares, block.row_start), 1e-300)
                matrix += (weighted.T * counts[row_of[block.slots]]) @ moves - (means.T * scale) @ means
            if len(deviations := np.flatnonzero(random[block.coordinates])):  # an SD moves no typical animal
                levels = self._levels[block.coordinates[deviations]]  # each of which tells of its SD
                matrix[deviations, deviations] = 1 + np.trace(matrix) / len(matrix) + 2 * levels
            eigenvalues, axes = np.linalg.eigh(matrix)
            spectra.append((block.coordinates, np.maximum(eigenvalues, 0), axes))
        return spectra


def _block_numbers(row: Integers, coordinate: Integers, rows: int, coordinates: int) -> Integers:
    """A block for each coordinate: the connected components of these (row, coordinate) pairs, the small ones pooled."""
    label = np.arange(coordinates) * (coordinates > _SMALLEST_BLOCK)
    while label.any():
        least, before = np.full(rows, coordinates), label.copy()
        np.minimum.at(least, row, label[coordinate])
        np.minimum.at(label, coordinate, least[row])
        if (label == before).all():
            break
    _, component, sizes = np.unique(label, return_inverse=True, return_counts=True)
    return np.unique((np.cumsum(sizes) - 1) // _SMALLEST_BLOCK, return_inverse=True)[1][component]
