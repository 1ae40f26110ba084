"""A comparison as a page, a spreadsheet and a paper's table. Users' names stay text in each."""

import base64
import csv
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import markdown
import pytest

from support import small_instance
from vrpsd_baselines import compare

TITLE = "<script>alert(1)</script> $x^$ \x1b[2J"
NAMES = ["=1+1", "a|b *c* [d](e) <i>", "50% & $\\frac_{#}"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def comparison():
    instance = small_instance(0).replace(name=TITLE, labels=["Depot", "$a$", "<b>", "東京", "d&e"])
    return compare(instance, dict(zip(NAMES, ["optimal", "nearest", "restocking"], strict=True)), 30)


def test_the_page_is_self_contained_and_keeps_names_as_text(comparison):
    page = Page(comparison.to_html())
    assert not page.tags & {"script", "link", "i", "b"}
    assert set(NAMES) <= set(page.texts)
    pictures = [
        ElementTree.fromstring(base64.b64decode(s.removeprefix("data:image/svg+xml;base64,")))
        for s in page.sources
    ]
    assert set(NAMES) <= set(pictures[0].itertext()) & set(pictures[1].itertext())
    assert {"$a$", "<b>", "東京", "d&e"} <= set(pictures[2].itertext())


def test_a_notebook_shows_the_table(comparison):
    page = Page(comparison._repr_html_())
    assert "table" in page.tags
    assert {*NAMES, f"{comparison.optimum:.4f}"} <= set(page.texts)


def test_markdown_renders_to_the_same_cells(comparison):
    page = Page(markdown.markdown(comparison.to_markdown(), extensions=["tables"]))
    assert not page.tags & {"script", "a", "em", "i"}
    assert set(NAMES) <= set(page.texts)


def test_csv_holds_full_figures_and_no_formula(comparison):
    rows = list(csv.DictReader(io.StringIO(comparison.to_csv())))
    assert (rows[0]["name"], float(rows[0]["mean"])) == ("'=1+1", comparison["=1+1"].mean)
    assert {row["name"]: row["exact"] for row in rows}[NAMES[1]] == ""


def test_latex_escapes_every_special_sign(comparison):
    lines = comparison.to_latex().splitlines()
    assert any(line.startswith(r"50\% \& \$\textbackslash{}frac\_\{\#\} & ") for line in lines)
    assert len({line.count(" & ") for line in lines if line.endswith(r"\\")}) == 1


def test_the_terminal_gets_no_control_codes(comparison):
    assert "\x1b" not in str(comparison)
