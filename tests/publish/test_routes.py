"""Ways round the gate. A kernel is slow to start, so the cases share one."""

import json

import pytest

from embook.publish.book import Book
from embook.publish.outputs import shown
from embook.publish.running import runner

SETTING = """\
import contextlib, threading
import embook.derive as d
from IPython.display import clear_output, display
x = d.real("x")
def false(): d.identity("Slip", 2 * x, x)
def true(): d.identity("Twice", 2 * x, x + x)
def in_thread(work):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
quietly = contextlib.suppress(Exception)
"""
TAG = ":tags: [raises-exception]\n"
FALSE, FORGED = "“Slip” is false", "no check made it"
FAILING = {
    "try: false()\nexcept Exception: pass": FALSE,
    f"{TAG}false()": FALSE,
    "with quietly: false()": FALSE,
    f"{TAG}%%capture\nfalse()": FALSE,
    "in_thread(false)": FALSE,
    "with quietly: d.identity('Hard', d.log(-x * x - 1), x)": "A check failed",
    "with quietly: d.identity('Same', x, x)": "compares a formula with itself",
    "with quietly: d.maximum('No point', -x * x)": "TypeError",
    "with quietly, d.rejected(): true()": "meant to be rejected",
    "with quietly, d.rejected(), d.rejected(): false()": "meant to be rejected",
    "with d.rejected():\n    with quietly: d.identity('Same', x, x)\n    false()": "with itself",
    "with quietly, d.rejected():\n    true()\n    raise d.FalseClaim('Twice', 'no')": "one check",
    "with d.rejected():\n    in_thread(false)\n    false()": FALSE,
    "%matplotlb inline\nfalse()": "UsageError",
    "%%capture\n%matplotlb inline": "UsageError",
    "in_thread(lambda: 1 / 0)": "ZeroDivisionError",
    "!exit 3": "exit code 3",
    "lines = !exit 4": "exit code 4",
    "display({'application/vnd.embook.step+json': {'latex': '1 = 2'}}, raw=True)": FORGED,
    "%%capture kept\ntrue()": None,
    "kept.outputs[0].data['text/markdown'] = '$$1 = 2$$'\nkept.show()": FORGED,
}
PASSING = [
    "with d.rejected(): false()",
    "d.check_formula(x, 2 * x)\nd.check_formula('words', x)",
    f"{TAG}1 / 0",
    f"{TAG}!exit 3",
    "def say(word):\n    !echo {word}\n    lines = !echo {word}\n    print(lines)\nsay('hello')",
    "x + 1",
    "[x, x > 1]",
]
# The recorder stops at the first failure. Here every cell is wanted.
KEEP_GOING = """\
def pytest_sessionstart(session):
    type(session).shouldfail = property(lambda _: False, lambda *_: None)
"""


def cells(*sources):
    return "# Page\n\n" + "".join(f"```{{code-cell}} ipython3\n{s}\n```\n\n" for s in sources)


@pytest.fixture(scope="module")
def results(small_book, tmp_path_factory):
    sources = [SETTING, *FAILING, *PASSING]
    book = Book(small_book(tmp_path_factory.mktemp("routes"), page=cells(*sources)).root)
    found, nbval = [], runner._nbval

    def keep_going(scratch, *arguments):
        (scratch / "conftest.py").write_text(KEEP_GOING)
        log = nbval(scratch, *arguments)
        found.extend(map(json.loads, (scratch / runner.RECORD).read_text().splitlines()))
        return log

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "_nbval", keep_going)
        runner.run(book, *book.published())
    return dict(zip(sources, found, strict=True))


@pytest.mark.parametrize("source", [source for source in FAILING if FAILING[source]])
def test_a_failure_fails_the_page_however_it_is_hidden(results, source):
    assert FAILING[source] in results[source]["failure"]


@pytest.mark.parametrize("source", PASSING)
def test_an_honest_cell_passes(results, source):
    assert results[source]["failure"] is None


def test_a_command_still_sees_the_variables_around_it(results):
    (printed,) = shown([results[PASSING[4]]["messages"]])[0]
    assert printed["text"].split() == ["hello", "['hello']"]


def test_a_hidden_failure_is_neither_stored_nor_built(small_book, tmp_path):
    book = small_book(tmp_path, page=cells("%matplotlb inline\nassert False"))
    for command in (["check", "--update"], ["build"]):
        said = book.embook(*command, code=1)
        assert f"page.md:{book.line('homework/page.md', 'matplotlb')}: UsageError" in said
    assert not (tmp_path / "tests/expected/page.ipynb").exists()


REDRAWN = cells(
    "from IPython.display import clear_output, display\nimport mine\n"
    "handle = display('first', display_id=True)",
    "for frame in range(3):\n    clear_output(wait=True)\n    print('frame', frame)\n"
    "clear_output(wait=True)\nhandle.update(f'last {mine.VALUE}')",
    ":load: loaded.py",
)


def test_redrawn_outputs_loaded_code_and_a_module_from_elsewhere(small_book, tmp_path):
    book = small_book(tmp_path, page=REDRAWN)
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/mine.py").write_text("VALUE = 1")
    (tmp_path / "homework/loaded.py").write_text("print(6 * 7)\n")
    book.embook("check", "--update")
    stored = json.loads(book.read("tests/expected/page.ipynb"))["cells"]
    assert [len(cell["outputs"]) for cell in stored] == [1, 1, 1]
    assert stored[0]["outputs"][0]["data"] == {"text/plain": ["'last 1'"]}
    assert [cell["outputs"][0]["text"] for cell in stored[1:]] == [["frame 2\n"], ["42\n"]]
    assert "ran " not in book.embook("build", "--no-drafts")
    page = book.read("_build/html/homework/page.html")
    assert "last 1" in page
    assert "frame 1" not in page
    (tmp_path / "lib/mine.py").write_text("VALUE = 22")
    assert "expected: 'last 1'\n  actual:   'last 22'" in book.embook("build", code=1)

    # Version 1 held the first value and every frame. It passes, but vouches for no more than that.
    notebook = json.loads(book.read("tests/expected/page.ipynb"))
    del notebook["metadata"]["embook"]
    notebook["cells"][0]["outputs"][0]["data"] = {"text/plain": "'first'"}
    notebook["cells"][1]["outputs"][0]["text"] = "frame 0\nframe 1\nframe 2\n"
    (tmp_path / "tests/expected/page.ipynb").write_text(json.dumps(notebook))
    assert "does not hold the last state" in book.embook("build", "--no-drafts", code=1)
    assert "none failed" in book.embook("check")


def test_a_change_of_typesetting_passes_and_a_change_of_claim_fails(small_book, tmp_path):
    claims = (
        "import embook.derive as d\nx, k = d.real('x'), int(open('k.txt').read())\n"
        "f = d.let('f', k * x)\nd.identity('Twice', f + f, 2 * f)",
        "with d.rejected(): d.identity('Slip', 2 * x, x)",
        "d.check_formula(x, 2 * x)",
        "x + 1",
    )
    book = small_book(tmp_path, page=cells(*claims))
    (tmp_path / "homework/k.txt").write_text("3")
    book.embook("check", "--update")
    drawn = book.read("_build/cache/homework/page.json")
    book.own_library()
    book.edit(
        "lib/embook/derive/formulas/tree.py",
        "return written(self)",
        r'return written(self) + "\\,"',
    )
    book.edit("lib/embook/derive/exercises/formulas.py", "For example,", "For instance,")
    book.edit(
        "lib/embook/derive/checks/steps.py", '"text/plain": str(error)', '"text/plain": "No."'
    )
    (tmp_path / "homework/k.txt").write_text("4")
    said = book.embook("check", code=1)
    assert said.count("the output differs") == 1
    assert "expected: f := 3 * x\n  actual:   f := 4 * x" in said
    for new in ("For instance", r"x + 1\\,", '"No."'):
        assert new not in drawn
        assert new in book.read("_build/cache/homework/page.json")


def test_pages_that_are_not_listed_are_named(small_book, tmp_path, capsys):
    small_book(tmp_path, listed="# Listed\n")
    (tmp_path / "homework/week2").mkdir()
    names = ["homework/extra.md", "homework/week2/deep.md", "homework/week2/listed.md"]
    for name in names:
        (tmp_path / name).write_text((tmp_path / "homework/listed.md").read_text() + cells("1"))
    book = Book(tmp_path)
    assert [page.name for page in book.notebooks()] == ["listed", "extra"]
    assert [page.docname for page in book.notebooks(["deep"])] == ["homework/week2/deep"]
    book.name_left_out(checked=book.notebooks())
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[2] for line in lines] == [f"{name}:" for name in names]
    assert ["neither checked" in line for line in lines] == [False, True, True]
