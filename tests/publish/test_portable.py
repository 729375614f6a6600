"""`embook check --portable`, and failures that lie only in the last digits."""

import platform

import pytest

from embook.publish.running.arithmetic import plainer_for
from embook.publish.running.difference import only_last_digits

PAGE = "homework/page.md"
# It stands in for rounding, and at the end sees whether NumPy heeded its setting.
TEXT = """\
# Page

```{code-cell} ipython3
import os
import numpy as np

is_plain = os.environ.get("NUMBA_CPU_NAME") == "generic" and "portable" in os.environ.get(
    "NUMBA_CACHE_DIR", ""
)
print(open("weight.txt").read())
```

EDGES

```{code-cell} ipython3
print("heavier" if is_plain else "lighter")
```

```{code-cell} ipython3
assert not (is_plain and np.show_config(mode="dicts")["SIMD Extensions"].get("found"))
print("steady")
```
""".replace("EDGES", "\n\n".join(["A weight of {eval}`0.60 if is_plain else 0.59`."] * 9))


def test_each_output_that_depends_on_the_processor_is_named_and_no_other(small_book, tmp_path):
    book = small_book(tmp_path, page=TEXT, steady="# Steady\n\nIt is {eval}`1 + 1`.\n")
    (tmp_path / "homework/weight.txt").write_text("0.25")
    book.embook("check", "--update")
    said = book.embook("check", "--portable", code=1)
    assert "ok      homework/steady.md" in said
    assert said.count("would differ on another processor") == 10
    assert said.count("Only the last digits differ") == 9
    assert (
        f"{PAGE}:{book.line(PAGE, 'heavier')}: the output would differ on another processor\n"
        "  expected: lighter\n  actual:   heavier\n\n"
    ) in said
    assert "AssertionError" not in said
    assert "--update" not in said
    if platform.machine() == "x86_64":
        assert "OpenBLAS for Nehalem" in said

    (tmp_path / "homework/weight.txt").write_text("0.26")
    changed = (
        "the output differs\n  expected: 0.25\n  actual:   0.26\n  Only the last digits differ"
    )
    said = book.embook("check", "page", "--portable", code=1)
    assert said.count("would differ on another processor") == 10
    assert changed in said
    # The build takes nothing from a run under the other arithmetic.
    said = book.embook("build", code=1)
    assert said.count("the output differs") == 1
    assert changed in said
    assert "not allowed with" in book.embook("check", "--portable", "--update", code=2)


def numpy_config(blas, **features):
    return {"SIMD Extensions": features, "Build Dependencies": {"blas": {"name": blas}}}


@pytest.mark.parametrize("found", [["X86_V3", "X86_V4"], ["SSSE3", "AVX", "FMA3", "AVX2"]])
def test_the_features_are_those_that_this_version_of_numpy_names(tmp_path, found):
    config = numpy_config("scipy-openblas", baseline=["SSE"], found=found)
    plain = plainer_for("AMD64", config, tmp_path)
    assert plain.settings["NPY_DISABLE_CPU_FEATURES"].split() == found
    assert plain.settings["OPENBLAS_CORETYPE"] == "Nehalem"
    assert plain.unchanged == []


@pytest.mark.parametrize(("machine", "blas"), [("arm64", "accelerate"), ("riscv64", "openblas")])
def test_what_cannot_be_made_plainer_is_owned_up_to(tmp_path, machine, blas):
    plain = plainer_for(machine, numpy_config(blas, baseline=["NEON"]), tmp_path)
    assert plain.changed == ["Numba for a generic processor"]
    assert [blas in reason for reason in plain.unchanged] == [False, True]
    assert plain.settings.get("OPENBLAS_CORETYPE") != "Nehalem"


@pytest.mark.parametrize(
    ("expected", "actual", "is_slight"),
    [
        ("mean 0.59, median 0.64", "mean 0.60, median 0.66", True),
        ("0.30000000000000004", "0.3", True),
        ("1.2345678901234", "1.2345678907777", True),
        ("a   0.00\nb  10.00", "a  -0.00\nb   9.99", True),
        ("gap 2.2e-16", "gap 0.0", True),
        ("−1989.94", "−1989.95", True),
        ("2586 iterations", "2587 iterations", True),
        ("2.5000", "2.6250", False),
        ("0.2", "0.7", False),
        ("0.59", "-0.59", False),
        ("1.5e-03", "1.5e-04", False),
        ("2 components", "3 components", False),
        ("0.59 and 12.5", "0.60 and 19.5", False),
        ("0.59 converged", "0.60 stalled", False),
        ("0.59", "0.59 0.60", False),
        ("1 2", "1  2", False),
        ("9" * 400, "8" * 400 + "e999", False),
    ],
)
def test_only_a_slight_change_of_numbers_counts_as_last_digits(expected, actual, is_slight):
    assert only_last_digits(expected, actual) == is_slight
