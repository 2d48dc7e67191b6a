"""Real kills, a disk that refuses more bytes, and writers that race."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import wavebound as wb
from storage.samples import assert_equal, small_result
from wavebound.storage.hdf5 import rewriting

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and fork")
PRELUDE = f"""
import itertools, os, sys
sys.path.insert(0, {str(Path(__file__).parents[1])!r})
import wavebound as wb
from storage.samples import small_result
path = sys.argv[1]
"""


def start(script, *arguments):
    command = [sys.executable, "-c", PRELUDE + script, *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def visible(folder):
    return sorted(path.name for path in folder.iterdir() if path.suffix != ".lock")


@pytest.mark.parametrize("kills", [2, pytest.param(60, marks=pytest.mark.slow)])
def test_a_kill_leaves_the_old_file_or_the_new_one(tmp_path, kills):
    script = """
for seed in itertools.count(int(sys.argv[2])):
    wb.save(path, small_result(seed, 20000), name="latest", replace=True)
    print(seed, flush=True)
"""
    path, temporary, rng = tmp_path / "a.h5", tmp_path / ".a.h5.new.tmp", np.random.default_rng(0)
    wb.save(path, small_result(0, 20000), name="first")
    caught_writing = 0
    for trial in range(1, kills + 20):
        if trial > kills and caught_writing:
            break
        with start(script, path, 1000 * trial) as writer:
            saved = writer.stdout.readline()
            while not temporary.exists() and writer.poll() is None:
                time.sleep(0.001)
            time.sleep(rng.random() * 0.1 * (trial % 2))
            writer.kill()
            last = int((saved + writer.stdout.read()).split()[-1])
        caught_writing += temporary.exists()
        loaded = wb.load(path)
        seed = loaded.designs["latest"].options["seed"]
        assert seed in (last, last + 1)
        assert_equal(loaded.bounds["latest"], small_result(seed, 20000).bound)
        assert_equal(loaded.designs["first"], small_result(0, 20000).design)
    assert caught_writing
    wb.save(path, small_result(1, 20000))
    assert visible(tmp_path) == ["a.h5"]


@posix
def test_a_full_disk_leaves_the_old_file(tmp_path):
    script = """
import resource
result, size = small_result(1, 3000), os.path.getsize(path)
for limit in [0, 100, size // 2, *range(size, size + 100_000, 9_000)]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    for overwrite in [False, True][: 1 + (limit < size)]:
        try:
            print("saved", wb.save(path, result, overwrite=overwrite))
        except wb.WaveBoundError as error:
            print(error)
"""
    path = tmp_path / "a.h5"
    wb.save(path, small_result(0, 3000))
    before = path.read_bytes()
    with start(script, path) as writer:
        lines = writer.communicate()[0].splitlines()
    assert writer.returncode == 0
    assert set(lines) == {f"cannot write {path}: File too large"}
    assert path.read_bytes() == before
    assert visible(tmp_path) == ["a.h5"]


def test_processes_that_add_at_once_lose_nothing(tmp_path):
    script = """
wb.save
print(flush=True)
sys.stdin.readline()
for seed in range(int(sys.argv[2]), 8, 2):
    wb.save(path, small_result(seed))
"""
    writers = [start(script, tmp_path / "a.h5", first) for first in range(2)]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        print(file=writer.stdin, flush=True)
    for writer in writers:
        writer.communicate()
        assert writer.returncode == 0
    loaded = wb.load(tmp_path / "a.h5")
    assert sorted(design.options["seed"] for design in loaded.designs.values()) == list(range(8))
    assert all(loaded.bounds[name].options == design.options for name, design in loaded.designs.items())


def test_threads_that_add_at_once_lose_nothing(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        names = list(pool.map(lambda seed: wb.save(tmp_path / "a.h5", small_result(seed)), range(6)))
    assert [wb.load(tmp_path / "a.h5").designs[name].options["seed"] for name in names] == list(range(6))


@posix
@pytest.mark.slow
def test_a_forked_process_reads_through_its_own_helper(tmp_path):
    script = """
wb.load(path + "/5.h5")
size = 7 if os.fork() else 5
print(all(wb.load(f"{path}/{size}.h5").problem.size == size for _ in range(10)), end=" ")
if size == 7:
    os.wait()
"""
    for size in (5, 7):
        wb.save(tmp_path / f"{size}.h5", small_result(size=size))
    with start(script, tmp_path) as reader:
        assert reader.communicate()[0].split() == ["True", "True"]


def test_a_writer_that_ignores_the_lock_is_not_overwritten(tmp_path):
    path = tmp_path / "a.h5"
    wb.save(path, small_result())
    with (
        pytest.raises(wb.WaveBoundError, match="another program changed"),
        rewriting(path),
        h5py.File(path, "r+") as theirs,
    ):
        theirs["note"] = np.ones(9000)
    assert wb.read_array(path, "note").size == 9000


def test_checkpoints_replace_each_other_and_keep_the_file_small(tmp_path):
    path = tmp_path / "a.h5"
    wb.save(path, small_result(size=5))
    checkpoint = wb.Checkpoint(path, every=0, overwrite=True)
    checkpoint(wb.Result(small_result().problem))
    sizes = []
    for step in range(8):
        checkpoint(replace(small_result(step, objective=20.0 - step), status="running"))
        sizes.append(path.stat().st_size)
    loaded = wb.load(path)
    assert (list(loaded.designs), loaded.design.objective, loaded.status) == (["run-1"], 13, "running")
    assert sizes[-1] < 2 * sizes[0]
    checkpoint.save(small_result())
    assert_equal(wb.load(path), small_result())


def test_a_checkpoint_checks_its_place_at_once_and_later_never_stops_the_run(tmp_path, caplog):
    path = tmp_path / "a.h5"
    wb.save(path, small_result())
    with pytest.raises(wb.WaveBoundError, match="holds another problem"):
        wb.Checkpoint(path)(small_result(size=5))
    with pytest.raises(wb.WaveBoundError, match="already has an entry"):
        wb.Checkpoint(path, name="run-1")(small_result(1))
    wb.Checkpoint(path, every=3600)(small_result(1))
    assert list(wb.load(path).designs) == ["run-1"]
    checkpoint = wb.Checkpoint(path, every=0)
    checkpoint(small_result(1))
    path.write_text("something else")
    checkpoint(small_result(2, objective=1.5))
    assert "no checkpoint was written" in caplog.text
    assert path.read_text() == "something else"
