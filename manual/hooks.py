"""What MkDocs calls while it builds the site: it adds the tutorial's page, and typesets the equations."""

import html
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

from manual import tutorial

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)
_SKIP = re.compile(r"^(```\w+[^\n]*) skip$", re.M)


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "tutorial.md", content=tutorial.as_markdown()))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point links to the notebook at its page, and drop the word that keeps a fence from being run."""
    return _SKIP.sub(r"\1", markdown).replace("tutorial.ipynb)", "tutorial.md)")


def on_page_content(content: str, **_: Any) -> str:
    """Equations become MathML, which browsers draw with no script and no network."""

    def typeset(equation: re.Match[str]) -> str:
        tag, source = equation[1], html.unescape(equation[2])
        return f'<{tag} class="arithmatex">{convert(source, display="block" if tag == "div" else "inline")}</{tag}>'

    return _EQUATION.sub(typeset, content)
