"""The tree is as docs/architecture.md says."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def folders(parent, pattern):
    return {path.parent.name for path in (ROOT / parent).glob(f"*/{pattern}")}


def test_the_tests_mirror_the_folders():
    layers = folders("fastsr", "__init__.py") - {"data"}
    assert folders("tests", "test_*.py") == {*layers, "loops", "release"}


def test_every_source_file_that_the_docs_name_is_there():
    files = [path.as_posix() for top in ("fastsr", "kernels", "tests", "bench") for path in (ROOT / top).rglob("*.py")]
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    named = {name for page in pages for name in re.findall(r"[\w/]+\.py\b", page.read_text(encoding="utf-8"))}
    others = {"imresize.py", "util.py", "models/network_usrnet.py"}  # KernelGAN's and USRNet's
    assert len(named) > 20
    assert [name for name in named - others if not any(file.endswith(f"/{name}") for file in files)] == []
