"""fastsr inside someone else's program: threads, child processes, logging and cancelling."""

import logging
import os
import shutil
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import fastsr
import fastsr_kernels
from samples.arrays import COLOUR8, GREY, GREY8, enlarge, levels_apart

HERE = Path(__file__).parent
pytestmark = pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")


def run_host(part, *paths, **environment):
    search = os.pathsep.join(map(str, (*paths, HERE.parent)))
    command = [sys.executable, HERE / "host_program.py", part]
    environment = os.environ | {"PYTHONPATH": search} | environment
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", ""), run.stderr


def test_it_is_silent_leaves_the_host_alone_and_works_after_fork_and_under_spawn():
    with warnings.catch_warnings(action="ignore"):  # loops that are freshly compiled may round unlike cached ones
        fastsr.super_resolve(COLOUR8, 2, kernel_size=9, tile=32)
    run_host("children")


def test_no_writable_cache_folder_is_needed(tmp_path):
    """A file stands wherever a cache folder would be made, which stops root too."""
    for package in (fastsr, fastsr_kernels):
        home = Path(package.__file__).parent
        shutil.copytree(home, tmp_path / home.name, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "fastsr_kernels" / "__pycache__"
    blocked.touch()
    run_host("uncached", tmp_path, **dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked)))
    assert not list(tmp_path.rglob("*.nbi"))


def test_calls_from_several_threads_give_what_they_give_one_by_one():
    jobs = [
        lambda: fastsr.super_resolve(GREY8, 2, kernel_size=9, threads=2).image,
        lambda: fastsr.estimate_kernel(GREY8, 3, kernel_size=9, preset="paper", threads=1),
        lambda: enlarge(COLOUR8, tile=16, threads=3),
        lambda: enlarge(GREY[::-1], method="tv"),
    ]
    alone = [job() for job in jobs]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda job: job(), jobs * 3))
    for result, expected in zip(together, alone * 3, strict=True):
        np.testing.assert_array_equal(result, expected)


def test_the_compiled_loops_and_the_transforms_release_the_gil():
    """With switching off, this thread runs only where the other lets go, and notes where that is."""
    image, places, wanted = np.tile(GREY8, (3, 3)), set(), {"run", "inverse"}

    def work():
        for _ in range(200):
            if not wanted <= places:
                enlarge(image, method="tv", threads=1)

    enlarge(image, method="tv")
    worker, interval = threading.Thread(target=work), sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        worker.start()
        while frame := sys._current_frames().get(worker.ident):
            while frame and "fastsr_kernels" in frame.f_code.co_filename:
                places.add(frame.f_code.co_name)
                frame = frame.f_back
            time.sleep(1e-4)
    finally:
        sys.setswitchinterval(interval)
        worker.join()
    assert wanted <= places


@pytest.mark.parametrize("preset", ["robust", "paper"])
def test_every_run_is_the_same_and_the_thread_count_moves_at_most_one_level(preset):
    image = np.tile(GREY8, (2, 2))
    first, again, *others = (fastsr.super_resolve(image, 2, preset=preset, threads=count) for count in (2, 2, 1, 5))
    np.testing.assert_array_equal(first.image, again.image)
    np.testing.assert_array_equal(first.kernel, again.kernel)
    assert all(levels_apart(first.image, other.image) <= 1 for other in others)


def test_it_logs(caplog):
    with caplog.at_level(logging.INFO, "fastsr"):
        enlarge(GREY8)
    assert any(record.name.startswith("fastsr.") and "noise" in record.getMessage() for record in caplog.records)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(fastsr.FastsrWarning, match="off centre") as caught:
        fastsr.reconstruct(GREY8, np.pad([[1]], (0, 6)), 1, method="tv")
    assert caught[0].filename == __file__


def test_progress_rises_to_its_total_on_the_calling_thread():
    steps = []
    options = {"kernel_size": 9, "tile": 32, "threads": 2}
    fastsr.super_resolve(GREY8, 2, **options, progress=lambda *step: steps.append((*step, threading.get_ident())))
    assert {step[3] for step in steps} == {threading.get_ident()}
    assert list(dict.fromkeys(step[0] for step in steps)) == ["kernel", "tiles"]
    for stage in ("kernel", "tiles"):
        shares = [done / total for name, done, total, _ in steps if name == stage]
        assert shares == sorted(shares)
        assert shares[0] < shares[-1] == 1


@pytest.mark.parametrize("stage", ["kernel", "tiles"])
def test_progress_can_cancel_and_the_next_call_is_unharmed(stage):
    expected, threads, out = enlarge(GREY8), threading.active_count(), np.zeros((128, 160), np.uint8)
    with pytest.raises(fastsr.Cancelled, match=stage):
        fastsr.super_resolve(
            GREY8,
            2,
            kernel_size=9,
            tile=16,
            threads=2,
            out=out,
            progress=lambda name, done, _: name != stage or not done,
        )
    assert not out[-32:].any()
    assert threading.active_count() <= threads
    np.testing.assert_array_equal(enlarge(GREY8), expected)


def test_an_exception_from_the_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        enlarge(GREY8, tile=16, progress=lambda stage, done, total: 1 / (3 - done))
