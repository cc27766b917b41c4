"""The terminal, the HTML page and the Markdown of one run."""

import re
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

import strongorder as so
from strongorder._order.estimate.claim import Claim
from strongorder._report import markdown
from strongorder._report.overview import Overview
from strongorder._report.page import page
from strongorder._report.records import Record

DTS = [0.1, 0.05, 0.025, 0.0125]
SOUND = Record.judged("test_it.py::test_it", Claim(1), so.estimate_order(DTS, DTS), 0.0)


class Page(HTMLParser):
    """The tags, links and anchors of a page, and the rows of its tables that name a test."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.anchors, self._rows, self._open = [], [], [], [], []
        self.text = ""
        self.feed(text)
        self.rows = [row for row in self._rows if row and "::" in row[0]]

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self._open.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.anchors += [f"#{value}" for name, value in attributes if name == "id"]
        if tag == "tr":
            self._rows.append([])
        elif tag == "td":
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        while self._open.pop() != tag:
            pass

    def handle_data(self, text):
        self.text += text
        if "td" in self._open and "small" not in self._open:
            self._rows[-1][-1] += text


def rendered(text):
    return Page(MarkdownIt().enable(["table", "strikethrough"]).render(text))


def test_three_reports_show_the_same_rows_with_failures_first(write, run, pytester):
    tests = """
        ODE = dict(noise="none", systems=False)

        @convergence_order(1)
        def test_a(): return table()

        @convergence_order(1)
        def test_b(): return table(size={})

        def test_c(): so.check_solver(so.Heun(), strong=2, weak=2, **ODE)

        @convergence_order(1)
        def test_d(): return so.estimate_order(DTS, [1, np.nan, np.inf, 0])

        def test_e(): so.check_solver(so.Euler(), strong=2, **ODE)

        @convergence_order(1)
        def test_f(): raise RuntimeError("<b>")
    """
    write(tests.format(1))
    run("--order-json=base.json")
    write(tests.format(3))
    (pytester.path / "run.md").write_text("Earlier text")
    result = run("--order-compare=base.json", "--order-html=run.html", "--order-markdown=run.md")
    html, text = ((pytester.path / f"run.{end}").read_text("utf-8") for end in ("html", "md"))
    html, rows = Page(html), rendered(text).rows
    assert [(row[0][-1], *row[-2:]) for row in rows] == [
        ("b", "×3", "regressed"),
        ("d", "×1", "inconclusive"),
        ("e", "-", "refuted"),
        ("f", "-", "error"),
        ("a", "×1", "confirmed"),
        ("c", "×1", "confirmed"),
        ("c", "×1", "confirmed"),
    ]
    assert rows[0][3] == rows[0][5] != "-"
    assert [row[:-2] for row in html.rows] == rows
    summary = result.stdout.str().partition("convergence orders")[2]
    printed = [line.split() for line in re.findall(r"^  test_\w .*", summary, re.MULTILINE)]
    assert printed == [" ".join([row[0][-6:], *row[1:-2], row[-1]]).split() for row in rows]

    assert set(html.links) == set(html.anchors) - {"#results"} and len(html.links) == len(rows)
    assert not {"script", "b", "link"} & {*html.tags, *rendered(text).tags}
    assert text.startswith("Earlier text\n") and rendered(text).tags.count("details") == 4 + 1
    assert "The errors grew, by a factor of 3" in rendered(text).text


@pytest.mark.parametrize(
    "name",
    [
        "<script>x</script>",
        "a|b\\|c\\",
        "`` ` ```",
        "*a* _b_ ~~c~~ $d$ &amp;",
        "[a](http://b)",
        "é",
    ],
)
def test_a_name_and_a_message_stay_text(name):
    name = f"test_it.py::test[{name}]"
    failed = Record(name, "error", f"```\n{name}\n\n</details>", 0.0, outcome="failed")
    overview = Overview.of([failed], 0, {})
    for shown in Page(page(overview)), rendered(markdown.report(overview)):
        assert shown.rows[0][0] == name and shown.text.count(name) == 3
        assert not {"script", "em", "s"} & set(shown.tags) and set(shown.links) <= {"#test-1"}


@pytest.mark.parametrize("failures, passes", [(3, 6000), (400, 10), (6000, 0)])
def test_the_markdown_keeps_to_githubs_limit_and_says_what_it_leaves_out(failures, passes):
    def name(i):
        return f"test_it.py::test[{'é' * 100}{i}]"

    records = [Record(name(i), "confirmed", "", 0.0) for i in range(passes)]
    records += [
        Record(name(-i), "error", "é" * 9000, 0.0, outcome="failed") for i in range(failures)
    ]
    text = markdown.report(Overview.of(records, 0, {}))
    assert 0.99 * 2**20 < len(text.encode()) <= 2**20
    assert text.count("| error |") >= min(failures, 4000)
    assert f"leaves out {len(records) - text.count('| ` test_it'):,} tests" in text


def test_a_full_markdown_file_grows_no_further(write, pytester):
    write("@convergence_order(1)\ndef test_it(): return table()")
    (path := pytester.path / "run.md").write_bytes(b"x" * (2**20 - 10))
    result = pytester.runpytest_subprocess("--order-markdown=run.md")
    result.stdout.fnmatch_lines(["No report was appended*"])
    assert path.stat().st_size == 2**20 - 10
    result = pytester.runpytest_subprocess("--order-markdown=run.md", "--order-json=run.md")
    result.stderr.fnmatch_lines(["ERROR: --order-markdown would overwrite*--order-json*"])


def test_a_page_on_hundreds_of_tests_stays_small():
    records = [SOUND.renamed(f"test_it.py::test_{i}") for i in range(100)]
    assert len(page(Overview.of(records, 0, {}))) < 100 * 6000
