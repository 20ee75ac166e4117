"""No file imports itself through others, not even for its annotations."""

import ast
import graphlib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_there_is_no_circle_of_imports():
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "vlgpu").rglob("*.py")
    }
    graph = {
        name: {
            member if (member := f"{node.module}.{alias.name}") in files else node.module
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        for name, path in files.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("vlgpu.methods.settings") < order.index("vlgpu.methods.kinds.method")
