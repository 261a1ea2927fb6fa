"""The archive of scripts/package.sh, as a machine with no network sees it. Nothing is compiled."""

import hashlib
import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pytest
from program import ROOT

pytestmark = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="the archive is made from a commit")


@pytest.fixture(scope="module")
def source(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Path]:
    """The unpacked archive, which lies beside it."""
    folder = tmp_path_factory.mktemp("an archive")
    made = subprocess.run([ROOT / "scripts/package.sh", "."], cwd=folder, stdout=subprocess.PIPE, check=True)
    archive = Path(made.stdout.decode().strip())
    assert list(folder.iterdir()) == [archive]
    subprocess.run(["tar", "xf", archive], cwd=folder, check=True)
    yield folder / archive.name.removesuffix(".tar.gz")
    shutil.rmtree(folder)


def cargo(source: Path, *arguments: str) -> str:
    """With no network, and no crates or configuration but the archive's."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith("CARGO_")}
    variables["CARGO_HOME"] = str(Path("empty").resolve())
    command = ["cargo", *arguments, "--locked", "--offline"]
    return subprocess.run(
        command, cwd=source, env=variables, stdout=subprocess.PIPE, check=True, text=True
    ).stdout


def test_cargo_finds_the_source_of_every_crate_that_it_would_compile(source: Path) -> None:
    metadata = json.loads(cargo(source, "metadata", "--all-features", "--format-version=1"))
    packages = {f"{package['name']} v{package['version']}": package for package in metadata["packages"]}
    tree = cargo(source, "tree", "--workspace", "--all-features", "--prefix=none", "--format={p}")
    used = {" ".join(line.split()[:2]) for line in tree.splitlines() if line}
    assert {"radapt", "radapt-petsc", "metis-sys", "pyo3"} <= {name.split()[0] for name in used}
    for name in used:
        assert Path(packages[name]["manifest_path"]).is_relative_to(source)
        for target in packages[name]["targets"]:
            if not {"test", "bench", "example"} & set(target["kind"]):
                assert b"leaves this crate out" not in Path(target["src_path"]).read_bytes(), name


def test_the_crates_match_their_checksums(source: Path) -> None:
    """Cargo reads these only when it compiles."""
    for crate in (source / "vendor").iterdir():
        for name, checksum in json.loads((crate / ".cargo-checksum.json").read_text())["files"].items():
            assert hashlib.sha256((crate / name).read_bytes()).hexdigest() == checksum, crate / name


def test_the_archive_has_every_file_of_the_commit(source: Path) -> None:
    listed = subprocess.check_output(["git", "ls-tree", "-rz", "--name-only", "HEAD"], cwd=ROOT, text=True)
    assert [name for name in listed.split("\0") if not (source / name).exists()] == []
    assert os.access(source / "scripts/setup.sh", os.X_OK)


def test_the_archive_has_every_file_that_the_code_names(source: Path) -> None:
    """One that was never committed is in the checkout, and so only the archive's build would miss it."""
    files = [file for folder in source.iterdir() if folder.name != "vendor" for file in folder.rglob("*.rs")]
    missing, modules = [], 0
    for file in files:
        text = file.read_text()
        for name in re.findall(r'include(?:_str|_bytes)?!\("([^"]+)"\)', text):
            if not (file.parent / name).exists():
                missing.append((file, name))
        for name in re.findall(r"^(?:pub\S* )?mod (\w+);", text, re.MULTILINE):
            modules += 1
            places = (file.parent / name, file.with_suffix("") / name)
            if not any(place.with_suffix(".rs").exists() or (place / "mod.rs").exists() for place in places):
                missing.append((file, name))
    for name in re.findall(r'"(src/\w+\.c)"', (source / "petsc/build.rs").read_text()):
        assert (source / "petsc" / name).exists()
    assert modules > 0
    assert missing == []


def test_the_archive_leaves_out_the_crates_for_windows(source: Path) -> None:
    assert sum(file.stat().st_size for file in source.glob("vendor/win[ad]*/**/*")) < 1e6


def test_the_recipes_name_this_archive_and_this_rust(source: Path) -> None:
    (rust,) = re.findall(r'^rust-version = "(.*)"', (source / "Cargo.toml").read_text(), re.MULTILINE)
    recipe = (source / "packaging/spack/spack_repo/radapt/packages/radapt/package.py").read_text()
    definition = (source / "packaging/radapt.def").read_text()
    for text in (recipe, definition, (source / "docs/install.md").read_text()):
        assert set(re.findall(r"radapt-\d+\.\d+\.\d+", text)) == {source.name}
    assert f'version("{source.name.removeprefix("radapt-")}")' in recipe
    assert f'"rust@{rust}:"' in recipe
    assert f"From: rust:{rust}-" in definition
