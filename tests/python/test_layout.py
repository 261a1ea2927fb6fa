"""The imports among the top-level modules of src/, read as text. See docs/architecture.md."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2] / "src"


def code(path: Path) -> str:
    """Without its comments, and without its tests, which may reach upward for their inputs."""
    text = re.sub(r"//.*", "", path.read_text(encoding="utf-8"))
    return re.split(r"#\[cfg\(test\)\]\s*mod tests \{", text)[0]


def first_names(text: str) -> set[str]:
    """The name after `crate::` in each path, also within braces."""
    names = set(re.findall(r"\bcrate::(\w+)", text))
    for group in re.findall(r"\bcrate::\{([^;]*)\};", text):
        while "{" in group:
            group = re.sub(r"\{[^{}]*\}", "", group)
        names.update(re.findall(r"(?:^|,)\s*(\w+)", group))
    return names


def imports() -> dict[str, set[str]]:
    # A name that lib.rs exports counts as the module that it comes from.
    homes = {
        name: module
        for module, rest in re.findall(r"pub use (\w+)::([^;]*);", code(SOURCE / "lib.rs"))
        for name in re.findall(r"\b[A-Z]\w*", rest)
    }
    graph: dict[str, set[str]] = {}
    for path in SOURCE.rglob("*.rs"):
        parts = path.relative_to(SOURCE).with_suffix("").parts
        if "tests" not in parts:
            used = {homes.get(name, name) for name in first_names(code(path))}
            graph.setdefault(parts[0], set()).update(used - {parts[0]})
    return graph


def test_every_form_of_path_is_seen() -> None:
    text = "use crate::{Error, mesh::{part::Part, skin}, ranks};\nlet x = crate::io::read();"
    assert first_names(text) == {"Error", "mesh", "ranks", "io"}


def test_no_modules_import_each_other_in_a_circle() -> None:
    graph = imports()
    assert {"solver", "error"} <= graph["adapt"]
    # This raises an error that lists the circle.
    TopologicalSorter(graph).prepare()
