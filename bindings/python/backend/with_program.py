"""The build backend. maturin builds a module or a program, not both, so this adds the program."""

import argparse
import json
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import maturin

Config = Mapping[str, Any] | None

# What maturin finds here goes into the wheel, and pip puts its scripts on the PATH.
DATA = Path("radapt._native.data")

build_sdist = maturin.build_sdist
prepare_metadata_for_build_wheel = prepare_metadata_for_build_editable = (
    maturin.prepare_metadata_for_build_wheel
)


@contextmanager
def program(config: Config) -> Iterator[None]:
    """Build the program with the module's profile, so that the two share one build of the library."""
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--profile", default="release")
    profile = parser.parse_known_args(maturin.get_maturin_pep517_args(config))[0].profile
    if not shutil.which("cargo"):
        raise SystemExit("radapt needs Rust: load its module, or install it with rustup.")
    command = ["cargo", "build", "--bin", "radapt", "--profile", profile]
    built = subprocess.run([*command, "--message-format=json-render-diagnostics"], stdout=subprocess.PIPE)
    if built.returncode != 0:
        raise SystemExit(
            "radapt was not built. scripts/setup.sh installs or lists the libraries that it needs."
        )
    (path,) = filter(None, (json.loads(line).get("executable") for line in built.stdout.splitlines()))
    (DATA / "scripts").mkdir(parents=True, exist_ok=True)
    try:
        shutil.copy(path, DATA / "scripts")
        yield
    finally:
        shutil.rmtree(DATA)


def build_wheel(
    wheel_directory: str, config_settings: Config = None, metadata_directory: str | None = None
) -> str:
    with program(config_settings):
        return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))


def build_editable(
    wheel_directory: str, config_settings: Config = None, metadata_directory: str | None = None
) -> str:
    with program(config_settings):
        return str(maturin.build_editable(wheel_directory, config_settings, metadata_directory))
