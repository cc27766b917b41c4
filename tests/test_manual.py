"""The code in the README and the manual runs, and prints what they say."""

import re
from pathlib import Path

import pytest

import strongorder as so

ROOT = Path(__file__).parents[1]


def blocks(page, language="python"):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


def run(pytester, page):
    """A page's blocks form one test file."""
    source = "\n\n".join(blocks(page))
    pytester.makepyfile(test_euler=source)
    result = pytester.runpytest_subprocess("-W", "error::UserWarning")
    has_tests = "def test_" in source
    assert result.ret == (pytest.ExitCode.OK if has_tests else pytest.ExitCode.NO_TESTS_COLLECTED)
    return result


PAGES = [page for page in sorted(ROOT.glob("docs/*.md")) if blocks(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_of_the_manual(page, pytester):
    run(pytester, page)


def test_the_readme_shows_real_output(pytester):
    def words(line):
        return re.sub(r"[\d.]+s ", "", line).split()  # the time varies

    printed = [words(line) for line in run(pytester, ROOT / "README.md").outlines]
    shown = blocks(ROOT / "README.md", "text")[0].splitlines()
    assert len(shown) == 2
    assert all(words(line) in printed for line in shown)


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in so.__all__ if not re.search(rf":: [\w.]*\b{name}\b", reference)] == []
