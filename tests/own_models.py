"""Models that are no ring of cars, as a user would write them."""

import numpy as np
from scipy import ndimage, stats

from sweep184 import Parameter, Prediction, Variable


class Percolation:
    name, version = "percolation", 1
    lattice = None
    control = "occupation"
    parameters = (
        Parameter("occupation", "chance that a site is occupied", minimum=0, maximum=1),
        Parameter("lattice_size", "side of the square", minimum=2, integer=True),
        Parameter("neighbours", "sites that touch", choices=("four", "eight"), default="four"),
    )
    variables = (
        Variable("spans", "a cluster joins top and bottom", minimum=0, maximum=1),
        Variable("largest", "sites in the largest cluster"),
    )

    def initial_state(self, batch, seed):
        side = batch.point["lattice_size"]
        return batch.rng(seed).random((side, side)) < batch.point["occupation"]

    def kernel(self, batch):
        touching = np.ones((3, 3)) if batch.point.get("neighbours") == "eight" else None
        grids = [ndimage.label(self.initial_state(batch, s), touching)[0] for s in batch.seeds]
        return {
            "spans": [np.intersect1d(grid[0], grid[-1]).any() for grid in grids],
            "largest": [np.bincount(grid.ravel())[1:].max(initial=0) for grid in grids],
        }


class Walk:
    """The first step at which a walk that starts at 1 reaches 0."""

    name, version = "walk", 1
    lattice = None
    parameters = (
        Parameter("down", "chance of a step down", minimum=0, maximum=1),
        Parameter("cap", "most steps", minimum=1, integer=True, default=200),
    )
    variables = (
        Variable("passage", "time of first passage", units="steps", censored_by="capped"),
        Variable("capped", "the cap came first", minimum=0, maximum=1),
    )

    def kernel(self, batch):
        down, cap = batch.point["down"], batch.point["cap"]
        downs = np.array([batch.rng(seed).random(cap) < down for seed in batch.seeds])
        there = np.cumsum(2 * downs - 1, axis=1) == 1
        arrived = there.any(axis=1)
        return {"passage": np.where(arrived, there.argmax(axis=1) + 1, cap), "capped": ~arrived}

    def predictions(self, point, ensemble):
        """By the hitting-time theorem, P(T = t) = P(the walk is at 0 after t steps) / t."""
        cap = point["cap"]
        t = np.arange(1, cap + 1)
        chances = stats.binom.pmf((t + 1) / 2, t, point["down"]) / t
        up_to = np.append(0, np.cumsum(chances))
        capped = max(1 - up_to[-1], 0)
        yield Prediction("capped", capped, variance=capped * (1 - capped))
        yield Prediction(
            "passage",
            t @ chances + cap * capped,
            cdf=lambda x: np.where(x >= cap, 1, up_to[np.clip(x, 0, cap).astype(int)]),
            skewness=10,
        )


PERCOLATION, WALK = Percolation(), Walk()
