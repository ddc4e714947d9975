from dataclasses import replace

import numpy as np
import pytest

from sweep184.models.open_block.model import MODEL
from sweep184.models.rule184.model import MODEL as RULE184
from sweep184.models.traffic.queue.lanes import MOST_BLOCKS
from sweep184.protocol.batch import Batch, byte_rings


@pytest.mark.parametrize(("size", "blocks"), [(70, 300), (256 * MOST_BLOCKS + 1, 3)])
@pytest.mark.parametrize("density", [0.01, 0.5, 0.6])
def test_blocks_side_by_side_are_rings_with_room_enough_ahead(size, blocks, density):
    point = {"density": density, "lattice_size": size, "correlation": 0}
    batch = Batch(point, "bernoulli", range(blocks), frozenset({"ring"}), (1, 2))
    found, ring = MODEL.kernel(batch), replace(batch, point=point | {"lattice_size": 2 * size})
    for i, cells in enumerate(byte_rings(batch)):
        expected = RULE184.kernel(replace(ring, seeds=range(1), cells=np.pad(cells, (0, size))))
        assert all(found[name][i] == row[0] for name, row in expected.items())
        heights = np.cumsum(2 * cells.astype(int) - 1)[cells == 1]  # H after each car
        assert found["clearing_time"][i] == (size - 1 + heights.max() if cells.any() else 0)
