"""The reference is complete, and its examples and those of the docstrings run."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import fastsr
from fastsr.options import DECLARATIONS

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
OPTIONS = PAGE.with_name("options.md")
pytestmark = pytest.mark.filterwarnings("ignore::fastsr.FastsrWarning")


@pytest.mark.parametrize(
    ("page", "least"),
    [(PAGE, 20), (PAGE.with_name("reuse.md"), 10), (PAGE.with_name("dark.md"), 8)],
    ids=["api", "reuse", "dark"],
)
def test_the_examples_run(page, least, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (failed, attempted > least) == (0, True)


def test_the_examples_in_the_docstrings_run():
    found = [test for name in fastsr.__all__ for test in doctest.DocTestFinder().find(getattr(fastsr, name), name)]
    results = [doctest.DocTestRunner().run(test) for test in found]
    assert (sum(result.failed for result in results), any(result.attempted for result in results)) == (0, True)


@pytest.mark.parametrize("name", fastsr.__all__)
def test_every_public_name_and_argument_is_described(name):
    text = PAGE.read_text(encoding="utf-8") + OPTIONS.read_text(encoding="utf-8")
    member, quoted = getattr(fastsr, name), " ".join(re.findall(r"`[^`\n]+`", text))
    arguments = inspect.signature(member).parameters if inspect.isfunction(member) else ()
    assert {name, *arguments} <= set(re.findall(r"\w+", quoted))


@pytest.mark.parametrize("name", DECLARATIONS)
def test_an_option_has_its_one_description_in_the_docs_and_in_the_docstring(name):
    summary, flag = DECLARATIONS[name].summary, name.replace("_", "-")
    assert f"| `{name}`, `--{flag}` | {summary} |" in OPTIONS.read_text(encoding="utf-8")
    assert summary[1:] in fastsr.super_resolve.__doc__
