"""A download runs to its end where embook is not installed."""

import functools
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import threading
import zipfile
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import nbformat
import pytest
import yaml
from bs4 import BeautifulSoup
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from embook.publish import wheel
from embook.publish.book import Book
from embook.publish.extension import deliberate, first_cell, needs
from embook.publish.extension.hosting import BRANCH, Hosting
from embook.publish.files import TEMPLATES
from embook.publish.starting.init import init

# Read as code or as markup, this folder's name would break the cell.
FOLDER = 'it\'s "a" <b>ook'
REPORT = r"""# Waits

```{code-cell} ipython3
import numpy as np
import embook as em
import embook.derive as d
from helper import scale
import ownpackage

x = d.positive("x")
waits = scale * np.loadtxt("data/my waits.txt")
print(waits.sum())
```

$$
(x + 1)^2 = x^2 + 2x + 1
$$

```{code-cell} ipython3
:tags: [raises-exception]
em.NormalMixture([], 2)
```

```{code-cell} ipython3
:tags: [raises-exception]
%no_such_magic
```

```{code-cell} ipython3
---
mystnb:
  image:
    alt: Two curves.
  figure:
    caption: Climbing.
---
n = d.size("n")
i = d.index("i", n)
y, failed = d.positive("y", i), d.binary("f", i)
rate, life = d.positive("r"), d.positive("e", i)
Pumps = d.model(
    "Censored lifetimes",
    loglik=failed[i] * d.log(rate) - rate * y[i],
    e_step={life[i]: y[i] + (1 - failed[i]) / rate},
    m_step={rate: n / d.Sum(life[i], i)},
    Q=d.Sum(d.log(rate) - rate * life[i], i),
)
em.figures.climb(Pumps(waits, [1, 1, 0]), {"r": 0.8}, limits=(0.01, 1))
```

```{exercise-start}
:label: waits-ex
```
How many?
```{code-cell} ipython3
answer = ...
d.check_number(answer, len(waits), name="n")
```
```{exercise-end}
```

```{solution-start} waits-ex
```
```{code-cell} ipython3
print(open("key.txt").read())
```
```{solution-end}
```

```{code-cell} ipython3
!embook --help | head -1
print("the end", em.__file__)
```
"""
REQUIREMENTS = """\
ownpackage>=1  # mine
numpy
embook[book]
--extra-index-url https://me:hushword@example.org/simple
private @ https://me:hushword@example.org/private.whl
"""
FILES = {
    "helper.py": "scale = 2\n",
    "data/my waits.txt": "1\n2\n4\n",
    "data/grades.txt": "hushword",
    "key.txt": "hushword",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    root = tmp_path_factory.mktemp("served")
    handler = functools.partial(SimpleHTTPRequestHandler, directory=root)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield root, f"http://127.0.0.1:{running.server_port}/"
        running.shutdown()


@pytest.fixture(scope="module")
def sources(small_book, server, tmp_path_factory):
    book = small_book(tmp_path_factory.mktemp("downloads") / "book", waits=REPORT)
    for name, text in FILES.items():
        (book.root / "homework" / name).parent.mkdir(exist_ok=True)
        (book.root / "homework" / name).write_text(text)
    addresses = {
        "html": {"baseurl": server[1] + FOLDER},
        "repository": {"url": "https://github.com/owner/name.git"},
    }
    (book.root / "_config.yml").write_text(book.read("_config.yml") + yaml.dump(addresses))
    (book.root / "lib").mkdir()
    (book.root / "lib/ownpackage.py").touch()
    (book.root / "requirements.txt").write_text(REQUIREMENTS)
    said = book.embook("build", "--no-solutions")
    assert re.findall(r"requirements.txt:(\d) is not a package", said) == ["4", "5"]
    assert "waits.md is published with data/my waits.txt, helper.py" in said
    assert "no workflow here pushes it" in said
    return Path(shutil.copytree(book.root / "_build/html", server[0] / FOLDER)) / "_sources"


@pytest.fixture
def run_all(tmp_path, monkeypatch):
    """Runs a notebook in a new environment, which borrows all but embook and pip."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "env"], check=True)
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    for each in Path(sysconfig.get_path("purelib")).iterdir():
        if not re.match(r".*embook|__pycache__|pip\b", each.name):
            (packages / each.name).symlink_to(each)
    argv = [str(tmp_path / "env/bin/python"), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (tmp_path / "kernels/empty").mkdir(parents=True)
    (tmp_path / "kernels/empty/kernel.json").write_text(json.dumps({"argv": argv}))
    (tmp_path / "work").mkdir()
    monkeypatch.delenv("PYTHONPATH", raising=False)
    with zipfile.ZipFile(tmp_path / "ownpackage-1-py3-none-any.whl", "w") as own:
        own.writestr("ownpackage.py", "")
        own.writestr("ownpackage-1.dist-info/RECORD", "")
        own.writestr("ownpackage-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        own.writestr(
            "ownpackage-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: ownpackage\nVersion: 1"
        )
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PATH", os.defpath)
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))

    def run(notebook):
        # Like some front ends, this one is told to heed no tag.
        client = NotebookClient(notebook, kernel_name="empty", force_raise_errors=True)
        client.execute(cwd=tmp_path / "work")

    return run


def test_a_download_installs_embook_and_only_a_false_claim_stops_it(sources, run_all, tmp_path):
    notebook = nbformat.read(sources / "homework/waits.ipynb", 4)
    # The test asks nothing of any server but its own.
    branch = f"'https://raw.githubusercontent.com/owner/name/{BRANCH}/'"
    assert branch in notebook.cells[0].source
    notebook.cells[0].source = notebook.cells[0].source.replace(branch, "")
    (typed,) = [cell.source for cell in notebook.cells if "derive.equation" in cell.source]
    shown = [{"output_type": "error", "ename": "InputError", "evalue": ""}]
    false, _ = deliberate.caught(typed.replace("2x", "3x"), shown)
    notebook.cells.append(nbformat.v4.new_code_cell(false))
    with pytest.raises(CellExecutionError, match="FalseClaim"):
        run_all(notebook)
    outputs = [output for cell in notebook.cells[:-1] for output in cell.get("outputs", ())]
    printed = "".join(output.get("text", "") for output in outputs)
    for text in (
        "Installing embook, ownpackage.",
        "14.0",
        "InputError: ",
        "UsageError: ",
        "usage: embook",
    ):
        assert text in printed
    assert f"the end {tmp_path / 'env'}" in printed
    assert any("image/png" in output.get("data", ()) for output in outputs)


def test_a_wheel_beside_the_notebook_needs_no_address(sources, run_all, tmp_path):
    shutil.copy(sources / wheel.name(), tmp_path / "work")
    # This environment does have pip.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "pip").symlink_to(Path(sysconfig.get_path("purelib"), "pip"))
    code = f"{Path(first_cell.__file__).read_text()}\n_prepare({wheel.name()!r}, [], [], '', [])"
    cells = [nbformat.v4.new_code_cell(source) for source in (code, "!embook init copy")]
    run_all(nbformat.v4.new_notebook(cells=cells))
    assert "has no pages to copy" in "".join(output.text for output in cells[1].outputs)


def test_the_download_keeps_what_any_front_end_can_show(sources):
    text = (sources / "homework/waits.ipynb").read_text("utf-8")
    nbformat.validate(nbformat.reads(text, 4))
    assert all(kept in text for kept in ("image/png", "answer = ...", "InputError: "))
    assert not any(lost in text for lost in ("vnd.embook", "<form", "<script", '"traceback"'))


def test_nothing_of_a_solution_is_published(sources):
    files = [path for path in sources.rglob("*") if path.is_file()]
    assert not [path for path in files if b"hushword" in path.read_bytes()]
    with zipfile.ZipFile(sources / wheel.name()) as archive:
        assert not [name for name in archive.namelist() if name.endswith((".md", ".ipynb"))]


def test_the_buttons_open_what_the_workflow_pushes(sources, tmp_path):
    remote = tmp_path / "remote"
    subprocess.run(["git", "init", "--quiet", "--bare", remote], check=True)
    subprocess.run(["tar", "-C", sources.parent, "-cf", tmp_path / "artifact.tar", "."], check=True)
    job = yaml.safe_load((TEMPLATES / "workflow.yml").read_text())["jobs"]["notebooks"]
    environment = os.environ | {"REMOTE": str(remote)}
    subprocess.run(["bash", "-ec", job["steps"][-1]["run"]], cwd=tmp_path, env=environment)
    subprocess.run(["git", "clone", "-qb", BRANCH, remote, tmp_path / "clone"], check=True)
    required, *own = (tmp_path / "clone/binder/requirements.txt").read_text().split()
    assert own == ["ownpackage>=1", "numpy"]
    for name in ("homework/waits.ipynb", "homework/helper.py", required):
        assert (tmp_path / "clone" / name).is_file()

    folder = sources.parent / "homework"
    page = BeautifulSoup((folder / "waits.html").read_text("utf-8"), "html.parser")
    assert [link["href"] for link in page.select(".dropdown-launch-buttons a")] == [
        f"https://colab.research.google.com/github/owner/name/blob/{BRANCH}/homework/waits.ipynb",
        f"https://mybinder.org/v2/gh/owner/name/{BRANCH}?urlpath=lab/tree/homework/waits.ipynb",
    ]
    links = [*page.select(".dropdown-download-buttons a"), *page.select(".dropdown-menu img")]
    assert len(links) == 7
    for link in links:
        assert (folder / (link.get("href") or link["src"]).replace("%20", " ")).is_file()


def test_the_first_cell_tries_each_address_and_replaces_nothing(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.environ["PATH"])
    for name in ("mine.csv", "new.csv"):
        (server[0] / name).write_text("served")
    Path("mine.csv").write_text("mine")
    first_cell._prepare("unused", ["mine.csv", "new.csv"], [f"{server[1]}gone/", server[1]], "", [])
    assert [Path(name).read_text() for name in ("mine.csv", "new.csv")] == ["mine", "served"]
    for addresses, reason in (([], "no address"), ([server[1]], "404")):
        with pytest.raises(FileNotFoundError, match=f"(?s)download menu.*{reason}"):
            first_cell._prepare("unused", ["lost.csv"], addresses, "", [])


def test_without_pip_the_first_cell_uses_uv_or_says_how_to(tmp_path, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda x: None if x == "pip" else find_spec(x))
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    monkeypatch.setenv("PATH", str(tmp_path))
    packages = [("pytest", "pytest"), ("ownpackage", "ownpackage>=1")]
    with pytest.raises(RuntimeError, match=r"(?s)has no pip.*uv pip install --python"):
        first_cell._prepare("unused", [], [], "", packages)
    (tmp_path / "uv").write_text('#!/bin/sh\necho "$@" > "$0.asked"\n')
    (tmp_path / "uv").chmod(0o755)
    first_cell._prepare("unused", [], [], "", packages)
    asked = (tmp_path / "uv.asked").read_text()
    assert asked == f"pip install --python {sys.executable} --quiet ownpackage>=1\n"


def test_a_workflow_that_would_not_install_the_books_packages_is_pointed_out(tmp_path):
    init(tmp_path)
    (tmp_path / "requirements.txt").write_text("statsmodels\r\n", encoding="utf-16")
    assert Hosting.read(Book(tmp_path), "").notes == ()
    (tmp_path / ".github/workflows/book.yml").write_text('- run: pip install "./vendor/embook-0"')
    assert "-r requirements.txt" in Hosting.read(Book(tmp_path), "").notes[0]


def test_the_site_and_its_wheel_carry_the_licences_of_what_is_in_them(sources):
    site = sources.parent
    page = BeautifulSoup((site / "homework/waits.html").read_text("utf-8"), "html.parser")
    notice = site / "homework" / page.find("a", string="Licences")["href"]
    text = notice.read_text("utf-8")
    for owner in ("MathJax", "Mike Bostock", "Sphinx team", "MASS", "The embook authors"):
        assert owner in text
    assert "without a licence file" not in text
    assert all((notice.parent / name).is_file() for name in re.findall(r"\S+\d\.txt", text))
    assert "Apache License" in (site / "_static/mathjax/LICENSE").read_text()
    with zipfile.ZipFile(sources / wheel.name()) as archive:
        assert "mixtools" in archive.read("embook/datasets/NOTICE.txt").decode()


@pytest.mark.parametrize(
    "url", ["", "https://example.org/a/b", 'https://github.com/a/b"><script>', "javascript:x()"]
)
def test_only_a_github_repository_gets_buttons(tmp_path, url):
    (tmp_path / "_config.yml").write_text(yaml.dump({"repository": {"url": url}}))
    where = Hosting.read(Book(tmp_path), "")
    assert (where.addresses(), where.launchers("a.ipynb")) == ([], {})
    assert bool(where.notes) == bool(url)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ('print(f"{x:.2f}", "*", ".")\n# open("a.csv")', []),
        ("""print("it's", open('./a.csv'))""", ["a.csv"]),
        ("!wc -l a.csv", ["a.csv"]),
        ('Path("data") / "b.csv"', ["data/b.csv"]),
        ('os.listdir("data/")', ["data/b.csv", "data/c.csv"]),
        ('open(f"data/{name}.csv")', ["data/b.csv", "data/c.csv"]),
        ('glob("*.csv")', ["a.csv"]),
        ("import os, steps as s", ["a.csv", "steps.py"]),
    ],
)
def test_only_the_files_that_the_code_names_are_needed(tmp_path, code, expected):
    (tmp_path / "steps.py").write_text('open("a.csv")')
    files = ["a.csv", "data/b.csv", "data/c.csv", "data/key.csv", "steps.py"]
    assert needs.needed(code, tmp_path, files, hidden='open("data/key.csv")') == expected


@pytest.mark.parametrize("source", ['text = """a\nb"""\nint(text)', "1 +", "%%time\nint('a')"])
def test_code_that_indenting_would_change_is_kept_as_it_is(source):
    code, _ = deliberate.caught(source, [{"output_type": "error", "ename": "E", "evalue": ""}])
    assert repr(source) in code
    compile(code, "cell", "exec")
