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


def test_every_link_in_the_docs_leads_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
        return {"", *(re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings)}

    broken = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^#)]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, name, anchor))
    assert broken == []
