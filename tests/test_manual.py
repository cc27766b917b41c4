"""The code in the README and the manual runs, and prints what they say."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import strongorder as so

ROOT = Path(__file__).parents[1]


def blocks(page, language="python"):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if blocks(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_shows_real_output(page, pytester):
    """A page's blocks form one test file. A comment marks each test that must fail."""
    source = "\n\n".join(blocks(page))
    pytester.makepyfile(test_euler=source)
    # An older Matplotlib sets off a deprecation in pyparsing that is a UserWarning too.
    result = pytester.runpytest_subprocess("-Werror::UserWarning", "-Wignore::DeprecationWarning")
    outcomes = result.parseoutcomes()
    assert (outcomes.get("failed", 0), outcomes.get("errors", 0)) == (source.count("# fails"), 0)
    assert ("passed" in outcomes) == ("def test_" in source)
    printed = " ".join(result.stdout.str().split())
    for line in "".join(blocks(page, "text")).splitlines():
        assert " ".join(line.split()) in printed


@pytest.mark.parametrize(
    "page, heading",
    [("README.md", ""), ("docs/index.md", ""), ("docs/getting-started.md", "## Make it a test")],
)
def test_a_first_example_passes_as_it_is_copied(page, heading, pytester):
    text = (ROOT / page).read_text(encoding="utf-8")
    source = re.search(r"```python\n(.*?)```", text[text.index(heading) :], re.DOTALL)[1]
    pytester.makepyfile(test_euler=source)
    # The reader is in a clone, whose own tests need more than `pip install .` brings.
    shutil.copy(ROOT / "pyproject.toml", pytester.path)
    pytester.makepyfile(**{"tests/test_of_the_project": "import not_installed"})
    commands = re.findall(r"run `pytest(.*?)`", text)
    if page == "docs/getting-started.md":  # the page on baselines goes on with its file
        commands += re.findall(r"pytest(.*)", blocks(ROOT / "docs/regression.md", "sh")[0])
    assert commands
    for command in commands:
        result = pytester.runpytest_subprocess(*shlex.split(command, comments=True))
        result.assert_outcomes(passed=source.count("def test_"))


def test_each_experiment_leads_to_a_page_that_runs_it():
    text = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*`) \| \{doc\}`(.*)` \|", text, re.MULTILINE)
    pages = {name.strip("`"): page for names, page in rows for name in names.split(", ")}
    assert pages.keys() == so.paper.EXPERIMENTS.keys()
    for name, page in pages.items():
        assert f'"{name.partition("-")[0]}' in (ROOT / f"{page}.py").read_text(encoding="utf-8")


def test_the_files_that_the_guide_for_contributors_names_exist():
    text = (ROOT / "docs/contributing.md").read_text(encoding="utf-8")
    homes = ROOT, ROOT / "src/strongorder"
    named = re.findall(r"`([\w/]+/\w+\.py)`", text)
    assert named and [n for n in named if not any((home / n).exists() for home in homes)] == []


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in so.__all__ if not re.search(rf":: [\w.]*\b{name}\b", reference)] == []
