"""A hook for MkDocs. Each file outside docs/ that a page links to becomes a page, so a link works in both places.

A notebook is executed, and shown with what it has just printed and drawn.
"""

import posixpath
import re
import shutil
import tempfile
from pathlib import Path

import nbclient
import nbformat
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File
from traitlets.config import Config

ROOT = Path(__file__).resolve().parents[2]
RELATIVE_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")
NAMED_FENCE = re.compile(r"^(```\w+) file=(\S+)$", re.MULTILINE)
LANGUAGES = {".m": "matlab", ".mjs": "javascript", ".py": "python", ".toml": "toml", ".cff": "yaml"}


def on_files(files, config):
    waiting = [Path("docs", page.src_uri) for page in files.documentation_pages()]
    seen = set(waiting)
    while waiting:
        source = waiting.pop()
        markdown, targets = relink(source, as_markdown(source))
        if page := files.get_file_from_path(address(source)):
            files.remove(page)
        files.append(File.generated(config, address(source), content=NAMED_FENCE.sub(r'\1 title="\2"', markdown)))
        outside = {target for target in targets if not target.is_relative_to("docs")} - seen
        waiting += outside
        seen |= outside
    return files


def address(path):
    """Where a file of the repository stands in the site."""
    if path.is_relative_to("docs"):
        return path.relative_to("docs").as_posix()
    return f"repository/{path.as_posix().lstrip('.').removesuffix('.md')}.md"


def relink(source, markdown):
    """The text with its links turned to the site's addresses, and the files that they name."""
    targets = []

    def to_site(link):
        target = Path(posixpath.normpath(f"{source.parent.as_posix()}/{link[0]}"))
        if not (ROOT / target).is_file():
            raise PluginError(f"{source}: the link to {link[0]} names no file")
        targets.append(target)
        return posixpath.relpath(address(target), posixpath.dirname(address(source)) or ".")

    # Every second piece is a fenced block, in which nothing is a link.
    pieces = re.split(r"(^```.*?^```+$)", markdown, flags=re.MULTILINE | re.DOTALL)
    pieces[::2] = [RELATIVE_LINK.sub(to_site, prose) for prose in pieces[::2]]
    return "".join(pieces), targets


def as_markdown(source):
    if source.suffix == ".ipynb":
        return "\n\n".join(block for cell in executed(ROOT / source).cells for block in blocks_of(cell))
    text = (ROOT / source).read_text(encoding="utf-8")
    if source.suffix == ".md":
        return text
    return f"# {source.as_posix()}\n\n{fenced(text, LANGUAGES.get(source.suffix, 'text'))}"


def executed(path):
    """It runs in a copy of its folder, so that it leaves nothing in the repository."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(path.parent, scratch, dirs_exist_ok=True)
        no_port = Config(KernelManager={"transport": "ipc", "ip": f"{scratch}/kernel"})
        return nbclient.execute(notebook, cwd=scratch, timeout=600, config=no_port)


def blocks_of(cell):
    yield cell.source if cell.cell_type == "markdown" else fenced(cell.source, "python")
    for output in cell.get("outputs", ()):
        if output.output_type == "stream":
            yield fenced(output.text, "text")
        elif "image/png" in output.data:
            yield f"![The figure that this cell draws](data:image/png;base64,{output.data['image/png'].strip()})"
        else:
            yield fenced(output.data["text/plain"], "text")


def fenced(text, language):
    return f"```{language}\n{text.rstrip()}\n```"
