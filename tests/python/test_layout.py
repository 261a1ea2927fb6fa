"""No files of a crate import each other in a circle. Cargo sees to the crates themselves.

The sources are read as text. A file imports the files that define what its paths name, whatever
re-exports lie between. These do not count:

- `mod x;` and a re-export, unless the file uses the item too;
- the use of what a file's own parents define, since a folder's `mod.rs` or `lib.rs` holds the types
  that its files share;
- tests, which may reach upward for their inputs.
"""

import re
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CRATES = [ROOT / "src", ROOT / "partition/src", *sorted(p.parent for p in ROOT.glob("src/*/lib.rs"))]
USE = re.compile(r"(\bpub(?:\([^)]*\))? )?\buse ([^;]*);")

# A path within a crate, without `crate::`.
Names = tuple[str, ...]


def code(path: Path) -> str:
    """Without its strings, its comments and its tests."""
    text = path.read_text(encoding="utf-8")
    text = re.sub(r"""//[^\n]*|'\\?"'|r#".*?"#|"(?:\\.|[^"\\])*\"""", "", text, flags=re.DOTALL)
    text = re.split(r"#\[cfg\(test\)\]\s*mod tests \{", text)[0]
    return re.sub(r"#\[cfg\(test\)\]\s*(pub )?(use|mod) [^;]*;", "", text)


def leaves(tree: str) -> Iterator[tuple[str, Names]]:
    """Each name that the tree of a `use` binds, with its path."""
    stack: list[Names] = [()]
    for path, alias, end in re.findall(r"([\w:*]*)(?:\s+as\s+(\w+))?\s*([{},])", tree + ","):
        names = stack[-1] + tuple(name for name in path.split("::") if name not in ("", "self"))
        if end == "{":
            stack.append(names)
        elif path:
            yield alias or names[-1], names
        if end == "}":
            stack.pop()


class Crate:
    def __init__(self, folder: Path) -> None:
        self.files: dict[Names, Path] = {}
        self.code: dict[Names, str] = {}
        self.add((), folder / "lib.rs", folder)
        self.bound = {
            module: dict(leaf for _, tree in USE.findall(text) for leaf in leaves(tree))
            for module, text in self.code.items()
        }

    def add(self, module: Names, file: Path, folder: Path) -> None:
        self.files[module], self.code[module] = file, code(file)
        for name in re.findall(r"\bmod (\w+);", self.code[module]):
            plain = folder / f"{name}.rs"
            child = plain if plain.exists() else folder / name / "mod.rs"
            self.add((*module, name), child, folder / name)

    def home(self, module: Names, path: Names) -> Names | None:
        """The module that defines what a path names, unless that is in another crate."""
        for place, name in enumerate(path):
            if name in ("crate", "super"):
                module = module[:-1] if name == "super" else ()
            elif (*module, name) in self.files:
                module = (*module, name)
            elif self.bound[module].get(name, (name,))[0] != name:
                return self.home(module, self.bound[module][name] + path[place + 1 :])
            else:
                return module if place > 0 else None
        return module

    def paths(self, module: Names) -> Iterator[Names]:
        body = USE.sub("", self.code[module])
        for public, tree in USE.findall(self.code[module]):
            for name, path in leaves(tree):
                if not public or name in re.findall(r"\w+", body):
                    yield path
        yield from (tuple(path.split("::")) for path in re.findall(r"\w+(?:::\w+)+", body))

    def imports(self) -> dict[Path, set[Path]]:
        graph = {}
        for module, file in self.files.items():
            homes = {self.home(module, path) for path in self.paths(module)}
            graph[file] = {self.files[h] for h in homes if h is not None and h != module[: len(h)]}
        return graph


def circle(folder: Path) -> list[str]:
    """The files of a circle in a crate, if it has one. Each imports the next."""
    graph = {file: sorted(used) for file, used in Crate(folder).imports().items()}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return [file.relative_to(folder).as_posix() for file in reversed(error.args[1])]
    return []


def test_every_form_of_use_is_seen() -> None:
    assert dict(leaves("crate::{Error, mesh::{self, part::Part as P}, ranks}")) == {
        "Error": ("crate", "Error"),
        "mesh": ("crate", "mesh"),
        "P": ("crate", "mesh", "part", "Part"),
        "ranks": ("crate", "ranks"),
    }


@pytest.mark.parametrize(
    ("text", "is_circle"),
    [
        ("use crate::a::A;", True),
        ("use crate::{A as Other, Shared};", True),
        ("fn f() { super::super::a::g() }", True),
        ("use crate::Shared; use super::Own;", False),
        ("use radapt_mesh::a::A;", False),
        ('// crate::a::A\nconst S: &str = "crate::a::A";', False),
        ("#[cfg(test)]\nmod tests { use crate::a::A; }", False),
    ],
)
def test_a_circle_is_found_through_re_exports(tmp_path: Path, text: str, is_circle: bool) -> None:
    (tmp_path / "b").mkdir()
    (tmp_path / "lib.rs").write_text("mod a; mod b; pub use a::A; struct Shared(A);")
    (tmp_path / "a.rs").write_text("use crate::b::C; pub struct A(C);")
    (tmp_path / "b/mod.rs").write_text("mod c; pub use c::C; struct Own(C);")
    (tmp_path / "b/c.rs").write_text(text)
    assert set(circle(tmp_path)) == ({"a.rs", "b/c.rs"} if is_circle else set())


def test_the_sources_are_read() -> None:
    io = ROOT / "src/io"
    assert io in CRATES
    assert {io / "gmsh/read.rs", io / "hdf5/mod.rs"} <= Crate(io).imports()[io / "format.rs"]


@pytest.mark.parametrize("folder", CRATES, ids=lambda folder: folder.relative_to(ROOT).as_posix())
def test_no_files_import_each_other_in_a_circle(folder: Path) -> None:
    assert not circle(folder), " -> ".join(circle(folder))
