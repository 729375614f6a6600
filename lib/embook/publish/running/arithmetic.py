"""Settings under which this machine rounds as a plainer processor would.

NumPy, OpenBLAS and Numba each choose their instructions for the processor that they find, and the
choice shows in the last bits of a sum or an exponential.
"""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# The oldest processor of each family for which NumPy's OpenBLAS has routines.
_OLDEST_CORES = {"x86_64": "Nehalem", "amd64": "Nehalem", "aarch64": "ARMV8", "arm64": "ARMV8"}
_ALL_FEATURES = {"NPY_ENABLE_CPU_FEATURES": "", "NPY_DISABLE_CPU_FEATURES": ""}
_SHOW_CONFIG = "import json, numpy; print(json.dumps(numpy.show_config(mode='dicts')))"


@dataclass(frozen=True)
class Arithmetic:
    """Environment variables, with what they change and what they cannot."""

    settings: dict[str, str]
    changed: list[str]
    unchanged: list[str]


def plainer(numba_cache: Path) -> Arithmetic:
    """The plainest arithmetic that this machine has."""
    # In a new process, since this one may have been started with some features switched off.
    shown = subprocess.run(
        [sys.executable, "-c", _SHOW_CONFIG],
        env=os.environ | _ALL_FEATURES,
        capture_output=True,
        check=True,
    )
    return plainer_for(platform.machine(), json.loads(shown.stdout), numba_cache)


def plainer_for(machine: str, numpy_config: Mapping[str, Any], numba_cache: Path) -> Arithmetic:
    settings = _ALL_FEATURES | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(numba_cache),
    }
    changed, unchanged = ["Numba for a generic processor"], []

    # The features' names vary with NumPy's version, and it refuses to disable its baseline.
    if features := numpy_config.get("SIMD Extensions", {}).get("found"):
        settings["NPY_DISABLE_CPU_FEATURES"] = " ".join(features)
        changed.append(f"NumPy without {', '.join(features)}")
    else:
        unchanged.append("NumPy uses no optional instructions on this processor")

    blas = numpy_config.get("Build Dependencies", {}).get("blas", {}).get("name", "unknown")
    core = _OLDEST_CORES.get(machine.lower())
    if core:  # SciPy has a library of its own, which may be OpenBLAS when NumPy's is not
        settings["OPENBLAS_CORETYPE"] = core
    if core and "openblas" in blas.lower():
        changed.append(f"OpenBLAS for {core}")
    else:
        unchanged.append(f"no plainer setting is known for linear algebra by '{blas}' on {machine}")
    return Arithmetic(settings, changed, unchanged)
