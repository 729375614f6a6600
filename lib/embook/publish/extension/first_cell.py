# Run this first. It installs the packages and fetches the files that this page lacks.
def _prepare(
    wheel: str, files: list[str], addresses: list[str], folder: str, packages: list[tuple[str, str]]
) -> None:
    import importlib.metadata
    import importlib.util
    import os
    import shutil
    import site
    import subprocess
    import sys
    import sysconfig
    import tempfile
    from pathlib import Path
    from urllib.parse import quote
    from urllib.request import urlopen

    def fetch(name: str, published: str, target: Path) -> Path:
        reasons = [] if addresses else ["The book has no address to fetch it from."]
        for address in addresses:
            try:
                with urlopen(address + quote(published), timeout=60) as response:
                    content = response.read()
            except OSError as error:
                reasons.append(f"Tried {address}{quote(published)}: {error}")
            else:
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content)
                return target
        advice = (
            f"{name} is missing. Take it from the download menu at the top of this page in the "
            f"book, save it as {Path(name).absolute()}, and run this cell again."
        )
        raise FileNotFoundError("\n".join([advice, *reasons]))

    def is_installed(name: str) -> bool:
        return any(importlib.metadata.distributions(name=name))

    def run(*command: str) -> subprocess.CompletedProcess[str]:
        environment = os.environ | {"PYTHONIOENCODING": "utf-8"}
        return subprocess.run(
            command, env=environment, capture_output=True, encoding="utf-8", errors="replace"
        )

    def installer() -> list[str]:
        if importlib.util.find_spec("pip") is None:  # as in an environment that uv made
            if uv := shutil.which("uv"):
                return [uv, "pip", "install", "--python", sys.executable]
            if run(sys.executable, "-m", "ensurepip").returncode:
                raise RuntimeError(
                    "This Python has no pip and cannot add it, and uv is not on the PATH. Take "
                    f"{wheel} from the download menu at the top of this page in the book, and run "
                    f"in a terminal:\n  uv pip install --python {sys.executable} ./{wheel}"
                    + "".join(f" {name}" for name, _ in packages)
                )
        return [sys.executable, "-m", "pip", "install"]

    with tempfile.TemporaryDirectory() as scratch:
        missing = [(name, wanted) for name, wanted in packages if not is_installed(name)]
        found = importlib.util.find_spec("embook")
        if found is None or found.origin is None:  # a folder of that name is not the library
            beside = Path(wheel)
            path = beside if beside.exists() else fetch(wheel, wheel, Path(scratch, wheel))
            missing.insert(0, ("embook", str(path.absolute())))
        if missing:
            names = ", ".join(name for name, _ in missing)
            print(f"Installing {names}.")
            done = run(*installer(), "--quiet", *(wanted for _, wanted in missing))
            if done.returncode:
                raise RuntimeError(f"Could not install {names}:\n{done.stderr}")
            if site.ENABLE_USER_SITE:  # pip may just have made that folder
                site.addsitedir(site.getusersitepackages())
            importlib.invalidate_caches()
    if shutil.which("embook") is None:  # for a cell that runs the command
        os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), sysconfig.get_path("scripts")])
    for name in files:
        if not Path(name).exists():
            fetch(name, folder + name, Path(name))
