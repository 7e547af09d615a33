"""What MkDocs runs to build the site: the home page, the reference, and equations as MathML."""

import ast
import copy
import html
import re
from pathlib import Path
from typing import Any

import griffe
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
EQUATION = re.compile(r'(<(span|div) class="arithmatex">)\\[(\[](.*?)\\[)\]](</\2>)', re.S)
log = get_plugin_logger("jaxcascade")  # a warning fails a strict build


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README as the home page, the notebooks, and a reference page for each public module."""
    pages = {"index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")}
    for module in ("jaxcascade", "jaxcascade.kernels", "jaxcascade.plots"):
        entries = "".join(f"::: {module}.{name}\n\n" for name in public_names(module))
        pages[f"reference/{module.rpartition('.')[2]}.md"] = (
            f"# {module}\n\nThe examples use some [ready-made names](../api.md#names-in-the-examples).\n\n{entries}"
        )
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    for notebook in sorted((ROOT / "notebooks").glob("*.ipynb")):
        files.append(File.generated(config, f"notebooks/{notebook.name}", abs_src_path=str(notebook)))
    return files


def public_names(module: str) -> list[str]:
    """Return the classes and functions of the module's `__all__`, without importing it."""
    folder = ROOT.joinpath(*module.split("."))
    if (stub := folder / "__init__.pyi").exists():  # lazy_loader makes `__all__` from the stub's imports
        imports = [x for x in ast.parse(stub.read_text("utf-8")).body if isinstance(x, ast.ImportFrom) and x.module]
        return sorted((alias.name for line in imports for alias in line.names), key=str.lower)
    lines = ast.parse((folder / "__init__.py").read_text("utf-8")).body
    (names,) = (x.value for x in lines if isinstance(x, ast.Assign) and ast.unparse(x.targets[0]) == "__all__")
    return sorted(ast.literal_eval(names), key=str.lower)


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point links to the notebooks at their copies in the site."""
    return markdown.replace("](../notebooks/", "](notebooks/")


def on_page_content(content: str, page: Page, **_: Any) -> str:
    """Typeset each equation, and warn of any that is not valid or not closed."""

    def typeset(match: re.Match[str]) -> str:
        opening, tag, latex, closing = match.groups()
        try:
            return opening + mathml(html.unescape(latex), "block" if tag == "div" else "inline") + closing
        except Exception as error:  # latex2mathml's errors have no common base
            log.warning(f"{page.file.src_uri}: the equation {latex.strip()} cannot be typeset: {error!r}")
            return match[0]

    content = EQUATION.sub(typeset, content)
    if page.file.src_uri.startswith("reference/"):  # users know this internal class only through its subclass
        content = content.replace(">FittedModel<", ">FitResult<")
    for line in re.sub(r"<code\b.*?</code>", "", content, flags=re.S).splitlines():
        if "$" in line:
            log.warning(f"{page.file.src_uri}: a $ is neither in an equation nor in backticks: {line:.120}")
    return content


def mathml(latex: str, display: str) -> str:
    """Convert LaTeX to MathML, and refuse the mistakes that latex2mathml lets through."""
    if len(re.findall(r"(?<!\\){", latex)) != len(re.findall(r"(?<!\\)}", latex)):
        raise ValueError("its braces do not match")
    converted = convert(latex, display=display)
    if unknown := re.search(r"\\\w+", converted):
        raise ValueError(f"{unknown[0]} is not a known command")
    return converted


class Doctests(griffe.Extension):
    """Show each `Example:` as code. Griffe reads only the heading `Examples:` in that way."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.M)


class AssignedMethods(griffe.Extension):
    """Document `name = module.function` in a class as a method. `FitResult` gets its features that way."""

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        for name, member in list(cls.members.items()):
            if member.is_alias or not member.is_attribute or not isinstance(member.value, griffe.ExprAttribute):
                continue
            path = member.value.canonical_path
            if "class-attribute" not in member.labels or not path.startswith("jaxcascade."):
                continue
            if (target := cls.modules_collection[path]).is_function:
                arguments = map(copy.copy, list(target.parameters)[1:])
                method = griffe.Function(
                    name,
                    lineno=member.lineno,
                    parameters=griffe.Parameters(griffe.Parameter("self"), *arguments),
                    returns=target.returns,
                )
                method.docstring = target.docstring
                cls.set_member(name, method)
