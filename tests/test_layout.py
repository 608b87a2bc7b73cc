import ast
import re
from pathlib import Path

import huberden_cli
from huberden_cli.params import SPECS
from huberden_cli.pipeline.steps.base import ORDER

PACKAGE = Path(huberden_cli.__file__).parent
LAYERS = [
    ["commands"],
    ["preview", "profiles"],
    ["batch", "experiments"],
    ["files", "pipeline"],
    ["texture"],
    ["weights"],
    ["noise"],
    ["solvers"],
    ["compiled"],
    ["model"],
    ["arrays"],
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield from re.findall(r"^huberden_cli\.(\w+)", prefix + alias.name)


def test_imports_point_one_way():
    links = {
        (part, other)
        for part in DEPTH
        for path in (PACKAGE / part).rglob("*.py")
        for other in imported_parts(path)
        if other in DEPTH and other != part
    }
    assert ("solvers", "model") in links
    assert [(part, other) for part, other in links if DEPTH[other] <= DEPTH[part]] == []


def test_every_parameter_is_in_the_default_preset_and_the_manual():
    root = Path(__file__).parents[1]
    preset = re.findall(r"^(\w+):", (root / "configs/default.yaml").read_text("utf-8"), re.MULTILINE)
    assert sorted(preset) == sorted(spec.key for spec in SPECS)
    first_cells = "".join(
        re.findall(r"^\|([^|]*)", (root / "docs/parameters.md").read_text("utf-8"), re.MULTILINE)
    )
    assert [spec.key for spec in SPECS if f"`{spec.key}`" not in first_cells] == []


def test_the_manual_lists_every_step_in_its_order():
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text("utf-8")
    table = page.split("| Step |")[1].split("| Stage |")[0]
    assert tuple(re.findall(r"^\| `(.+?)`", table, re.MULTILINE)) == ORDER
