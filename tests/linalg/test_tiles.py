"""The register tiles against NumPy, at every ragged edge."""

import numpy as np
import pytest

from wavebound.linalg.tiles import HEIGHT, WIDTH, subtract_product


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("depth", [0, 1, 13])
def test_a_product_changes_only_its_own_entries(keep, depth):
    rng = np.random.default_rng(0)
    for rows in range(1, 3 * HEIGHT + 2):
        for columns in range(1, min(rows, WIDTH) + 1):
            known = np.asfortranarray(rng.normal(size=(5 * HEIGHT, depth + 1)))
            target = np.asfortranarray(rng.normal(size=(6 * HEIGHT, WIDTH + 1)))
            part, expected = known[HEIGHT : HEIGHT + rows, :depth], target.copy()
            changed = expected[HEIGHT : HEIGHT + rows, :columns]
            changed[:] = keep * changed - part @ part[:columns].T
            to, source = (array[HEIGHT:].ctypes.data for array in (target, known))
            subtract_product(to, len(target), source, len(known), rows, columns, depth, keep)
            lost = slice(rows, rows if keep else HEIGHT), slice(columns)
            expected[lost] = target[lost]
            assert target == pytest.approx(expected, abs=1e-13)
