import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

from embook.cli import main
from embook.documents import read_document
from embook.verify import results
from embook.verify.terminal import Terminal

WRONG = Path(__file__).with_name("homework.md").read_text()
RIGHT = WRONG.replace(r"{\sum_i w_i}. $$", r"{\sum_i (1 - w_i)}. $$")
MODEL = re.search(r"(?s)\$\$(.*?)\$\$", RIGHT)
IN_WORDS = RIGHT.replace(MODEL[0], "They are Poisson.")
CONFIRMING = {"proved", "numerical", "definition", "assumed"}


@pytest.fixture
def verify(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def verify(text, *options, name="hw.md", code):
        Path(name).write_text(text, encoding="utf-8")
        found = main(["verify", name, *options])
        said = capsys.readouterr()
        assert found == code, said
        return said

    return verify


def in_format(text, suffix):
    if suffix == ".tex":
        return text.replace("# A mixture of two Poissons", r"\begin{document}") + r"\end{document}"
    if suffix == ".ipynb":
        cells = [{"cell_type": "markdown", "source": text.splitlines(keepends=True)}]
        return json.dumps({"cells": cells}, indent=1)
    return text


@pytest.mark.parametrize("suffix", [".md", ".ipynb", ".Rmd", ".qmd", ".tex"])
def test_the_wrong_line_is_found_in_every_format(verify, suffix):
    text = in_format(WRONG, suffix)
    result = json.loads(verify(text, "--json", name=f"hw{suffix}", code=1).out)
    *others, last = result["equations"]
    assert (result["format"], result["algorithm"]["verdict"]) == (1, "wrong")
    assert [each["verdict"] in CONFIRMING for each in others] == [True] * 4
    assert (last["verdict"], last["display"]) == ("false", True)
    assert last["text"] == r"\mu^{(t+1)} = \frac{\sum_i (1 - w_i) y_i}{\sum_i w_i}."
    assert "mu^{(t+1)}" in text.split("\n")[last["line"] - 1]


def test_it_starts_with_the_model_and_ends_with_the_algorithm(verify):
    said = verify(RIGHT, code=0)
    first, *_, count, last = said.out.splitlines()
    assert re.match("Model: .*Poisson", first)
    assert count.startswith("hw.md: 5 displays: ")
    assert last.startswith("Algorithm confirmed: ")
    assert "Checking hw.md" in said.err


def test_every_problem_is_listed_with_its_line(verify):
    text = WRONG.replace(r"\frac{1}{n}", r"\frac{2}{n}") + "\n$$ a = (b $$\n"
    said = verify(text, code=1).out
    found = re.findall(r"(?m)^hw.md:(\d+):\d+: (\w+): ", said)
    assert found == [("20", "false"), ("24", "false"), ("26", "unread")]
    quoted, carets = re.search(r"(?m)^(   26 \|.*)\n(.*)", said).groups()
    assert quoted[carets.index("^") :].startswith("(b")


def test_a_model_in_words_is_given_in_the_documents_own_symbols(verify):
    said = verify(IN_WORDS, code=1).out
    assert "--model" in said
    assert "Algorithm confirmed" not in said
    model = MODEL[1].replace(r"\mathrm{Poisson}", r"\Po")
    text = IN_WORDS + r"\newcommand{\Po}{\mathrm{Poisson}}"
    assert "Algorithm confirmed" in verify(text, "--model", model, code=0).out


def test_inline_maths_is_reported_only_if_it_can_be_judged(verify):
    verify(RIGHT + r"Here $\frobnicate = 1$, and $w_i$ and $($.", code=0)
    said = verify(RIGHT + r"Note that $(p + 1)^2 = p^2 + 1$.", code=1)
    assert re.search(r"hw.md:25:\d+: false", said.out)


def test_a_document_with_nothing_to_check_does_not_pass(verify):
    assert "no inline equation could be checked" in verify("Just $x$.", code=1).out
    assert "has no maths" in verify("Words, and `$code$`.", code=2).err


def test_a_bad_part_or_file_is_bad_input_and_the_rest_is_checked(verify):
    said = verify(WRONG + "\n\\begin{align} a = b\n", "missing.tex", "--json", code=2)
    assert r"hw.md:26:1: this \begin{align} is never closed" in said.err
    assert "missing.tex does not exist" in said.err
    (result,) = json.loads(said.out)
    assert (result["equations"][-1]["verdict"], result["faults"][0]["line"]) == ("false", 26)


@pytest.mark.parametrize(
    "options", [["--html", "hw.md"], ["--html", "no/page.html"], ["--model", r"\frac{"]]
)
def test_a_bad_option_is_refused_and_nothing_is_lost(verify, options):
    assert verify(RIGHT, *options, code=2).out == ""
    assert Path("hw.md").read_text() == RIGHT


class Markup(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.text += text


@pytest.mark.parametrize("suffix", [".md", ".ipynb", ".tex"])
def test_the_page_has_badges_and_the_authors_text_stays_text(verify, suffix):
    markup = r"""
<img src=x onerror=a()> [link](javascript:a() "$b$") ![$c$](picture.png) <iframe></iframe>

$$ \text{<script>a()</script> &#x3c;video&#x3e;} \href{javascript:a()}{x} \style{color:red}{y} $$

$$ \frac{<video> $$
"""
    verify(in_format(WRONG + markup, suffix), "--html", "out.html", name=f"hw{suffix}", code=1)
    page = Markup(Path("out.html").read_text(encoding="utf-8"))
    assert {"math", "mfrac"} <= page.tags
    assert not page.tags & {"script", "img", "iframe", "video", "link"}
    assert not {"src", "style", "onerror"} & {name for name, _ in page.attributes}
    links = [value for name, value in page.attributes if name == "href"]
    assert links
    assert all(("id", link.removeprefix("#")) in page.attributes for link in links)
    assert ("class", "display false") in page.attributes
    assert "<img src=x onerror=a()>" in page.text


def test_a_long_line_is_cut_around_its_place(tmp_path):
    (tmp_path / "hw.md").write_text("Words. " * 40 + r"$$ a = (b $$" + " More." * 40)
    said = Terminal(columns=60).report(results.verify(read_document(tmp_path / "hw.md")))
    quoted, carets = re.search(r"(?m)^(    1 \|.*)\n(.*)", said).groups()
    assert len(quoted) <= 60
    assert quoted[carets.index("^") :].startswith("(b")


WITHOUT_THE_EXTRA = """
import sys

class Refuse:
    def find_spec(self, name, *_):
        if name in ("bs4", "docutils", "myst_parser", "nbformat", "sphinx", "yaml", "IPython"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Refuse())
from embook.cli import main
sys.exit(main())
"""


def test_it_needs_nothing_of_the_book_extra(tmp_path):
    (tmp_path / "hw.ipynb").write_text(in_format(RIGHT, ".ipynb"))
    command = [sys.executable, "-c", WITHOUT_THE_EXTRA, "verify", "hw.ipynb", "--html", "out.html"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert "badge confirmed" in (tmp_path / "out.html").read_text(encoding="utf-8")
