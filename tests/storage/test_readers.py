import gzip
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import wavebound as wb
from storage.foreign import COMPLEX, REAL, WRITERS, dense, write_jld2, write_like_julia
from storage.samples import small_result

FOREIGN = Path(__file__).parents[3] / "shared" / "foreign-files"


def public_arrays():
    """The table in SOURCES.txt: file, variable, whether it is sparse, shape, and two sums."""
    if not FOREIGN.is_dir():
        return
    for block in (FOREIGN / "SOURCES.txt").read_text().split("\n\n")[1:]:
        pattern = r"^  (\w+): (sparse|dense) .*?shape=\((.*?)\) (?!uint16)\w+ sum=(\S+)(?: rowsum=(\S+))?"
        for name, kind, shape, total, weighted in re.findall(pattern, block, re.MULTILINE):
            lengths = tuple(map(int, re.findall(r"\d+", shape)))
            yield block.split()[0], name, kind == "sparse", lengths, total, weighted


@pytest.mark.parametrize(("file", "name", "is_sparse", "shape", "total", "weighted"), list(public_arrays()))
def test_public_files(file, name, is_sparse, shape, total, weighted):
    array = wb.read_array(FOREIGN / file, None if file.endswith(".mtx") else name)
    assert (sp.issparse(array), array.shape) == (is_sparse, shape)
    assert array.sum() == pytest.approx(complex(total), rel=1e-10)
    if weighted:
        assert (np.arange(1, shape[0] + 1) @ dense(array)).sum() == pytest.approx(
            complex(weighted), rel=1e-10
        )


@pytest.mark.skipif(not FOREIGN.is_dir(), reason="needs ../shared")
def test_matlab_structs_text_and_empties():
    np.testing.assert_array_equal(
        wb.read_array(FOREIGN / "matio_v73_mixed.mat", "easy_with_sparse_and_tag.sp").toarray(),
        wb.read_array(FOREIGN / "matio_v73_mixed.mat", "sp").toarray(),
    )
    assert wb.read_array(FOREIGN / "matjl_v73_array.mat", "empty").shape == (0, 0)
    with pytest.raises(wb.WaveBoundError, match="no array of numbers named 'string'"):
        wb.read_array(FOREIGN / "matjl_v73_array.mat", "string")


@pytest.mark.parametrize("expected", [REAL, COMPLEX], ids=["real", "complex"])
@pytest.mark.parametrize("writer", WRITERS)
def test_every_format_gives_the_array_that_its_writer_saw(tmp_path, writer, expected):
    WRITERS[writer](tmp_path / writer, expected)
    array = wb.read_array(tmp_path / writer)
    assert sp.issparse(array) == writer.startswith("sparse")
    np.testing.assert_array_equal(dense(array), expected, strict=True)


def test_the_content_decides_and_not_the_suffix(tmp_path):
    WRITERS["dense_v5.mat"](tmp_path / "a.mat", REAL)
    np.testing.assert_array_equal(wb.read_array((tmp_path / "a.mat").rename(tmp_path / "a.dat")), REAL)
    WRITERS["sparse.mtx"](tmp_path / "a.mtx", REAL)
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a.mtx").read_bytes()))
    np.testing.assert_array_equal(dense(wb.read_array(tmp_path / "a.gz")), REAL)


def test_several_arrays_are_listed_and_named(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"A": REAL, "setup": {"b": [1, 2], "unit": "m"}, "note": "text"})
    np.savez(tmp_path / "a.npz", **{"A": REAL, "setup/b": [[1, 2]], "note": "text"})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"A": REAL, "setup/b": [[1, 2]], "note": "text"})
        file["setup/loop"] = file["/"]
    for path in tmp_path.iterdir():
        with pytest.raises(wb.WaveBoundError, match="2 arrays, so name one: A, setup/b$"):
            wb.read_array(path)
        with pytest.raises(wb.WaveBoundError, match="did you mean 'setup/b'"):
            wb.read_array(path, "setup/c")
        assert wb.read_array(path, "setup.b").tolist() == [[1, 2]]


def test_the_order_of_plain_hdf5_can_be_given(tmp_path, caplog):
    write_like_julia(tmp_path / "julia.h5", REAL)
    np.testing.assert_array_equal(wb.read_array(tmp_path / "julia.h5", order="C"), REAL.T)
    WRITERS["dense.h5"](tmp_path / "fortran.h5", REAL.T)
    np.testing.assert_array_equal(wb.read_array(tmp_path / "fortran.h5", order="F"), REAL)
    assert not caplog.text
    wb.read_array(tmp_path / "julia.h5")
    assert "looks written by HDF5.jl" in caplog.text


def test_our_own_files_are_readable_and_their_checksums_count(tmp_path):
    result = small_result()
    wb.save(tmp_path / "a.h5", result)
    assert (wb.read_array(tmp_path / "a.h5", "problem/operator") != result.problem.operator).nnz == 0
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["designs/run-1/theta"][0] = 7
    with pytest.raises(wb.WaveBoundError, match="checksum"):
        wb.read_array(tmp_path / "a.h5", "/designs/run-1/theta")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", A=trap)
    for name in ("a.npy", "a.npz"):
        with pytest.raises(wb.WaveBoundError, match="pickle"):
            wb.read_array(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("index", [-1, 3, 2**40])
def test_indices_outside_the_matrix(tmp_path, index):
    matrix = sp.csc_array(REAL)
    matrix.indices = matrix.indices.astype(np.int64)
    matrix.indices[-1] = index
    parts = {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape", "format")}
    np.savez(tmp_path / "a.npz", **parts)
    write_jld2(tmp_path / "a.jld2", matrix)
    (tmp_path / "a.mtx").write_text(
        f"%%MatrixMarket matrix coordinate real general\n3 4 1\n{index + 1} 1 1\n"
    )
    for path in tmp_path.iterdir():
        with pytest.raises(wb.WaveBoundError, match="outside its shape|out of (bounds|range)"):
            wb.read_array(path)


def test_a_small_file_that_declares_a_huge_array(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("A", (10**4, 10**4), "f8", chunks=(100, 100))
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        )
    np.savez(tmp_path / "a.npz", format="coo", shape=[10**11, 10**11], data=[1.0], row=[0], col=[0])
    (tmp_path / "a.mtx").write_text("%%MatrixMarket matrix array real general\n1000000 1000000\n1\n")
    (tmp_path / "b.mtx").write_text("%%MatrixMarket matrix coordinate real general\n9 9 99999999999\n1 1 1\n")
    scipy.io.savemat(tmp_path / "a.mat", {"A": np.ones((3, 5))})
    small, huge = (np.array(shape, "<i4").tobytes() for shape in ((3, 5), (10**6, 10**6)))
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes().replace(small, huge))
    for path in tmp_path.iterdir():
        with pytest.raises(wb.WaveBoundError, match="too large.*raise max_bytes"):
            wb.read_array(path)


def test_the_limit_can_be_set(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.ones(1000))
    monkeypatch.setenv("WAVEBOUND_MAX_BYTES", "7e3")
    with pytest.raises(wb.WaveBoundError, match="too large"):
        wb.read_array(tmp_path / "a.npy")
    assert wb.read_array(tmp_path / "a.npy", max_bytes=8000).size == 1000


def test_matrix_market_as_people_save_it(tmp_path):
    header = "%%MatrixMarket matrix coordinate real symmetric\r\n% note\r\n\r\n2 2 2\r\n"
    (tmp_path / "a.mtx").write_text(header + "1 1 +1.5D-1\r\n\r\n2\t1 3", encoding="utf-16", newline="")
    assert wb.read_array(tmp_path / "a.mtx").toarray().tolist() == [[0.15, 3], [3, 0]]
    for body, message in [
        ("1 1 1,5\n2 1 3", "line 5"),
        ("1 1 1 2\n2 1 3 4", "line 5"),
        ("1 1 1", "declares 2"),
    ]:
        (tmp_path / "a.mtx").write_text(header + body, newline="")
        with pytest.raises(wb.WaveBoundError, match=message):
            wb.read_array(tmp_path / "a.mtx")
