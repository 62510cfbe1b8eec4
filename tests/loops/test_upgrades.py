"""Another release of the loops, of Numba or of pyFFTW."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pyfftw
import pytest
from numba.core import caching, cpu, dispatcher

import fastsr_kernels
from fastsr_kernels import cache, plans, runtime
from fastsr_kernels.fourier import Fourier

LOOP = """
from fastsr_kernels.constants import STEP
from fastsr_kernels.runtime import compiled

@compiled
def step():
    return STEP

print(step(), len(step.stats.cache_hits))
"""


def successor(number):
    return number + 1


def is_found_in_the_cache():
    loop = runtime.compiled(successor)
    assert loop(1) == 2
    return bool(loop.stats.cache_hits)


@pytest.fixture(autouse=True)
def as_a_new_process(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for module, name in ((cache, "_ingredients"), (plans, "_getter")):
        monkeypatch.setattr(module, name, getattr(module, name).__wrapped__)


def test_a_change_in_another_file_reaches_a_cached_loop(tmp_path):
    def install_and_run(step):
        package, others = tmp_path / "fastsr_kernels", shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(fastsr_kernels.__file__).parent, package, ignore=others, dirs_exist_ok=True)
        (package / "constants.py").write_text(f"STEP = {step}")
        (package / "loop.py").write_text(LOOP)
        command = [sys.executable, "-B", "-m", "fastsr_kernels.loop"]
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [install_and_run(step) for step in (1, 2, 2)] == [["1", "0"], ["2", "0"], ["2", "1"]]


@pytest.mark.parametrize(
    ("owner", "name", "value"), [(llvmlite, "__version__", "9"), (np, "__version__", "9"), (numba.config, "OPT", 0)]
)
def test_other_libraries_or_settings_compile_again(monkeypatch, owner, name, value):
    assert [is_found_in_the_cache(), is_found_in_the_cache()] == [False, True]
    monkeypatch.setattr(owner, name, value)
    assert cache.ForgivingCache(successor).is_empty()


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (dispatcher.Dispatcher, "_cache"),
        (caching.Cache, "_cache_file"),
        (caching.IndexDataCacheFile, "_source_stamp"),
        (caching.IndexDataCacheFile, "_index_path"),
    ],
)
def test_a_numba_that_lacks_a_private_member_gets_no_cache_and_a_warning(monkeypatch, owner, name):
    def without(self, *arguments, made=owner.__init__, **named):
        made(self, *arguments, **named)
        delattr(self, name)

    monkeypatch.setattr(owner, "__init__", without)
    with pytest.warns(RuntimeWarning, match=f"cannot use the cache of Numba {numba.__version__}"):
        loop = runtime.compiled(successor)
    vars(loop).setdefault("_cache", caching.NullCache())  # this Numba still needs it
    assert loop(1) == 2
    assert loop.stats.cache_path is None


def test_a_private_option_that_numba_dropped_is_not_passed(monkeypatch):
    assert "no_cfunc_wrapper" in runtime.compiled(successor).targetoptions
    monkeypatch.delattr(
        next(kind for kind in cpu.CPUTargetOptions.mro() if "fastmath" in vars(kind)), "no_cfunc_wrapper"
    )
    assert not is_found_in_the_cache()


def test_the_installed_pyfftw_takes_the_quick_way():
    """If not, compare its pyfftw.pxd with `plans.DECLARATIONS`."""
    assert plans._getter() is not None


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("    cpdef execute(self)", "    cdef void *plan(self)\n    cpdef execute(self)"),
        ("    cpdef update_arrays(", "    cdef np.ndarray first(FFTW self)\n    cpdef update_arrays("),
        ("cdef class FFTW:", "cdef class FFTW(Base):"),
        ("get_fftw_exe(self)", "get_fftw_exe(self, int flags)"),
        ("    void* _output_pointer\n\nctypedef", "    void* _output_pointer\n    int threads\n\nctypedef"),
        ("(void *_plan, void *_in, void *_out)", "(void *_in, void *_out, void *_plan)"),
        (None, None),
    ],
)
def test_a_pyfftw_with_other_declarations_or_none_gives_the_same_bits(tmp_path, monkeypatch, rng, caplog, old, new):
    image, usual = rng.normal(size=(37, 50)), Fourier((37, 50))
    if old:
        declared = Path(pyfftw.__file__).with_name("pyfftw.pxd").read_text(encoding="utf-8")
        (tmp_path / "pyfftw.pxd").write_text(declared.replace(old, new), encoding="utf-8")
    monkeypatch.setattr(pyfftw, "__file__", str(tmp_path / "__init__.py"))
    monkeypatch.setattr(ctypes, "PYFUNCTYPE", lambda *_: pytest.fail("a pointer was taken on trust"))
    fft = Fourier(image.shape)
    np.testing.assert_allclose(spectrum := fft.analyse(image), np.fft.rfft2(image).T / image.size, atol=1e-6)
    np.testing.assert_array_equal(fft.synthesise(spectrum), usual.synthesise(usual.analyse(image)))
    assert "transforms are slower" in caplog.text


def test_a_cached_loop_loads_without_what_the_compiler_imports():
    script = (
        "import sys, numpy as np; from fastsr_kernels.resample import transpose;"
        "out = np.empty((3, 2), 'f'); transpose(out, np.ones((2, 3), 'f'));"
        "print(out.sum(), 'numba.np.arraymath' in sys.modules)"
    )
    *_, cached = (subprocess.check_output([sys.executable, "-c", script], text=True) for _ in range(2))
    assert cached.split() == ["6.0", "False"]
