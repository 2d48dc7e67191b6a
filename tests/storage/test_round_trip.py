import math
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import wavebound as wb
from storage.samples import KINDS, OBJECTIVES, assert_equal, made_up_result, random_problem, small_result


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("index", range(OBJECTIVES))
def test_every_kind_of_problem_and_its_result_come_back_whole(tmp_path, kind, index):
    seed = OBJECTIVES * KINDS.index(kind) + index
    result = made_up_result(random_problem(seed, kind), seed)
    wb.save(tmp_path / "a.h5", result)
    loaded = wb.load(tmp_path / "a.h5")
    assert_equal(loaded, result)
    assert loaded.problem.fingerprint == result.problem.fingerprint
    assert loaded.designs == {"run-1": loaded.design}
    assert loaded.bounds == {"run-1": loaded.bound}


def test_a_problem_alone_loads_as_a_read_only_problem(tmp_path):
    problem = wb.benchmark("paper-2d", size=41)
    assert wb.save(tmp_path / "a.h5", problem) is None
    loaded = wb.load(str(tmp_path / "a.h5"))
    assert_equal(loaded, problem)
    assert not loaded.source.flags.writeable


def test_metadata_keep_their_types_and_awkward_keys(tmp_path):
    metadata = {
        "text": "Ω \n two lines ",
        "": "",
        ".": 1,
        "a/b": 2.5,
        "a%2Fb": 1 + 2j,
        "type": True,
        "checksums": None,
        "new\nline": math.nan,
        "seed": 2**100,
        "long": "x" * 100_000,
        "mask": np.eye(3, 4, dtype=bool),
        "bytes": np.arange(5000, dtype=np.uint8),
        "permittivity": np.asfortranarray(np.arange(600).reshape(20, 30) * 1j),
        "scalar": np.array(2.0, np.float32),
        "nothing": np.empty((0, 3)),
        "labels": np.array(["in", "öut"]),
        "nested": {"items": [1, "a", (2.0, 3.0), [], {}], "0": (), "type": "csc"},
        "matrix": sp.csc_array(np.eye(2, 3)),
    }
    problem = replace(small_result().problem, metadata=metadata)
    wb.save(tmp_path / "a.h5", problem)
    assert_equal(wb.load(tmp_path / "a.h5").metadata, metadata)


@pytest.mark.parametrize("value", [math.inf, -math.inf])
def test_infinite_bounds_and_objectives(tmp_path, value):
    result = small_result()
    bound = wb.Bound(value, np.empty(0), np.empty(0), "infinite", "native")
    result = replace(result, bound=bound, design=replace(result.design, objective=math.inf, feasible=False))
    wb.save(tmp_path / "a.h5", result)
    assert_equal(wb.load(tmp_path / "a.h5"), result)


def test_an_option_that_is_no_data_is_described_and_costs_no_result(tmp_path):
    result = small_result()
    design = replace(result.design, options={"step": range(3), "seed": np.int32(4)})
    wb.save(tmp_path / "a.h5", replace(result, design=design))
    assert wb.load(tmp_path / "a.h5").design.options == {"step": "range(0, 3)", "seed": 4}


class OwnObjective(wb.Energy):
    def value(self, field):
        return 0.0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": wb.Smooth(sum, abs)}, "Smooth cannot be saved"),
        ({"objective": wb.Energy() + wb.Separable(abs, abs)}, "Separable cannot be saved"),
        ({"objective": OwnObjective()}, "OwnObjective cannot be saved"),
        ({"metadata": {"f": print}}, "metadata/f, a builtin_function"),
        ({"metadata": {"f": np.array([print])}}, "metadata/f"),
        ({"metadata": {1: 2}}, "key 1 is not text"),
        ({"name": "a\0b"}, "NUL"),
    ],
)
def test_what_is_not_data_is_refused_and_leaves_no_file(tmp_path, change, message):
    with pytest.raises(wb.WaveBoundError, match=message):
        wb.save(tmp_path / "a.h5", replace(small_result().problem, **change))
    assert [path.name for path in tmp_path.iterdir() if path.suffix != ".lock"] == []
