"""MkDocs hooks for the pages that are made at each build: home, the examples and the API."""

import ast
import importlib
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
MODULES = [
    "qframework", "qframework.stages", "qframework.fronts", "qframework.indicators",
    "qframework.testing",
    *sorted(path.parent.name for path in ROOT.glob("*/qframework_*/__init__.py")),
]  # fmt: skip
#: What a reader looks for first.
FIRST = ["minimize", "find_optima", "pareto", "Result", "Optimizer", "load", "compare", "Study"]
#: Files of the repository that the manual links to, and their pages here.
MOVED = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "licence.md",
    "examples/bee_colony": "bee-colony.md",
    "examples": "examples.md",
}


def on_config(config):
    config.nav.append({"API": [{module: f"api/{module}.md"} for module in MODULES]})


def on_files(files, config):
    made = {
        "index.md": relinked(read("README.md"), "."),
        "contributing.md": relinked(read("CONTRIBUTING.md"), "."),
        "licence.md": f"# Licence\n\n{read('LICENSE')}",
        "bee-colony.md": bee_colony(),
        **{f"api/{module}.md": api_page(module) for module in MODULES},
        **examples(),
    }
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown, page, config, files):
    if page.file.generated_by:
        return markdown
    return relinked(
        markdown, Path("docs", page.file.src_uri).parent, Path(page.file.src_uri).parent
    )


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def relinked(markdown, folder, site_folder="."):
    """Links that work in the repository from `folder`, made to work in the site."""

    def moved(link):
        target, anchor = (ROOT / folder / link[1]).resolve().relative_to(ROOT), link[2]
        if target.match("examples/*.py"):
            page, anchor = "examples.md", f"#{target.stem}py"
        else:
            page = MOVED.get(target.as_posix(), target.as_posix().removeprefix("docs/"))
        return f"]({Path(os.path.relpath(page, site_folder)).as_posix()}{anchor})"

    return re.sub(
        r"\]\(([\w./-]+)(#[^)]*|)\)(?=[^`\n]*(?:`[^`\n]*`[^`\n]*)*$)", moved, markdown, flags=re.M
    )


def api_page(name):
    module = importlib.import_module(name)
    first = [member for member in FIRST if name == "qframework"]
    members = dict.fromkeys([*first, *sorted(module.__all__, key=str.lower)])
    return "\n\n".join([
        f"# {name}",
        f"::: {name}\n    options: {{members: false, show_root_heading: false}}",
        "The examples assume `import numpy as np` and `import qframework as qf`"
        + ("." if name == "qframework" else f", and the names of `{name}`."),
        *(f"::: {name}.{member}" for member in members),
    ])  # fmt: skip


def bee_colony():
    sources = sorted(ROOT.glob("examples/bee_colony/src/*/*.py"))
    listings = [f"## `{path.name}`\n\n```python\n{read(path)}```" for path in sources]
    introduction = relinked(read("examples/bee_colony/README.md"), "examples/bee_colony")
    return "\n\n".join([introduction, *listings])


def examples():
    """Each script of examples/, with what it prints and draws when it is run now."""
    parts, made = ["# Examples", "Each is a script in `examples/`, shown with its output."], {}
    for script in sorted(ROOT.glob("examples/*.py")):
        if script.stem == "demo":  # it takes a while, and the home page has its picture
            continue
        source = read(script)
        tree = ast.parse(source)
        code = "\n".join(source.splitlines()[tree.body[0].end_lineno :]).strip()
        printed, pictures = run(script)
        parts += [f"## {script.name}", ast.get_docstring(tree), f"```python\n{code}\n```"]
        parts += [f"```text\n{printed}```", *(f"![Drawn by {script.name}]({p})" for p in pictures)]
        made |= pictures
    return {"examples.md": "\n\n".join(parts), **made}


def run(script):
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, script], cwd=folder, env=environment, capture_output=True,
            encoding="utf-8",
        )  # fmt: skip
        if done.returncode:
            raise PluginError(f"{script.name} failed:\n{done.stderr}")
        pictures = sorted(Path(folder).glob("*.png"))
        return done.stdout, {f"images/{path.name}": path.read_bytes() for path in pictures}
