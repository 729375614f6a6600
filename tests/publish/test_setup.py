"""The files that set the project up agree with one another."""

import re
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from embook import datasets
from embook.publish.files import PACKAGE, TEMPLATES
from embook.publish.rendering import browser


@pytest.fixture
def project(checkout):
    return tomllib.loads((checkout.root / "pyproject.toml").read_text())["project"]


def test_the_conda_environment_matches_pyproject(checkout, project):
    *packages, pip = yaml.safe_load((checkout.root / "environment.yml").read_text())["dependencies"]
    # The markers concern wheels, which conda does not use.
    everywhere = [line for line in project["dependencies"] if not Requirement(line).marker]
    assert packages == [f"python{project['requires-python']}", *everywhere, "pip"]
    assert pip == {"pip": ["--editable .[book]"]}


def applies(requirement, system, machine, python):
    environment = {"sys_platform": system, "platform_machine": machine}
    environment |= {"python_version": python, "python_full_version": f"{python}.7"}
    return not requirement.marker or requirement.marker.evaluate(environment)


@pytest.mark.parametrize("python", ["3.11", "3.13"])
@pytest.mark.parametrize(
    ("system", "machine"),
    [("linux", "x86_64"), ("darwin", "x86_64"), ("darwin", "arm64"), ("win32", "AMD64")],
)
def test_the_lock_holds_only_versions_and_satisfies_pyproject(
    checkout, project, system, machine, python
):
    locked = {}
    for line in (checkout.root / "requirements.lock").read_text().splitlines():
        match = re.fullmatch(r"([a-z0-9-]+)==([\w.]+)( ; [^/]+)?", line)
        assert match, line
        if applies(Requirement(line), system, machine, python):
            assert locked.setdefault(match[1], match[2]) == match[2], line
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    for wanted in map(Requirement, project["dependencies"] + extras):
        if applies(wanted, system, machine, python):
            version = locked.get(canonicalize_name(wanted.name))
            assert version, f"{wanted} is not locked; run `make lock`"
            assert version in wanted.specifier, wanted
    is_intel_mac = (system, machine) == ("darwin", "x86_64")
    assert (locked["numba"] == "0.62.1") == is_intel_mac


def test_each_package_whose_internals_are_used_has_an_upper_bound(checkout, project):
    manual = (checkout.root / "book/contributing.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([a-z-]+)` \|", manual.partition("## Other packages")[2], re.M)
    assert {"myst-nb", "nbval", "sphinx"} <= set(listed)
    wanted = map(Requirement, project["optional-dependencies"]["book"])
    bounded = {x.name for x in wanted if any(spec.operator == "<" for spec in x.specifier)}
    assert bounded == set(listed)


def test_the_notice_accounts_for_every_data_set():
    notice = (PACKAGE / "datasets/NOTICE.txt").read_text(encoding="utf-8")
    from_r = re.findall(r"^  (\S.*)\n +From .*?package (\w+)", notice, re.MULTILINE)
    packages = {name: package for names, package in from_r for name in names.split(", ")}
    for name in datasets.names():
        assert name in notice
        credited = re.search(r"in R's (\w+) package", datasets.describe(name))
        assert packages.get(name) == (credited and credited[1])


def test_both_workflows_fit_githubs_schema(checkout):
    workflows = [checkout.root / ".github/workflows/book.yml", TEMPLATES / "workflow.yml"]
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "github-workflows"]
    subprocess.run([*command, *workflows], check=True)


def test_both_workflows_use_the_same_actions_and_publish_no_draft(checkout):
    ours = (checkout.root / ".github/workflows/book.yml").read_text()
    theirs = (TEMPLATES / "workflow.yml").read_text()
    assert re.findall(r"uses: (\S+)", ours) == re.findall(r"uses: (\S+)", theirs)
    assert "embook build --no-drafts" in theirs


def test_the_manual_names_the_python_that_pyproject_requires(checkout, project):
    for name in ("README.md", "book/authoring.md"):
        text = " ".join((checkout.root / name).read_text(encoding="utf-8").split())
        assert f"Python {project['requires-python'].removeprefix('>=')} or later" in text


def test_a_browser_is_found_where_windows_installs_it(tmp_path, monkeypatch):
    edge = tmp_path / "Microsoft/Edge/Application/msedge.exe"
    edge.parent.mkdir(parents=True)
    edge.touch(mode=0o755)
    monkeypatch.delenv("EMBOOK_CHROMIUM", raising=False)
    monkeypatch.setattr(browser, "_NAMES", ())
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    assert browser.require_chromium().endswith("msedge.exe")


def test_every_page_is_in_the_table_of_contents(checkout):
    pages = [*checkout.root.glob("homework/*.md"), *checkout.root.glob("book/[!_]*.md")]
    assert sorted(checkout.contents()) == sorted(pages)


def test_every_report_has_the_same_frame(checkout):
    for path in checkout.root.glob("homework/*.md"):
        text = path.read_text(encoding="utf-8")
        assert "What you will learn" in text.partition("\n## ")[0], path
        assert re.findall(r"^## (Summary|Exercises)$", text, re.MULTILINE) == [
            "Summary",
            "Exercises",
        ], path
        exercises = re.findall(r"\{exercise(?:-start)?\}.*\n:label: (\S+)", text)
        solutions = re.findall(r"\{solution(?:-start)?\} (\S+)\n:class: dropdown", text)
        assert len(exercises) >= 2, path
        assert solutions == exercises, path
