"""The fenced blocks of README.md and docs/*.md, and the words after a fence that mark them.

Any block, unmarked, is checked without being run:

    sh, bash, console   each `gsmc` command is parsed by the real CLI, and its --set keys looked up
    yaml                a spec, some keys of one, or a list of terms, validated by the spec model
    python              compiled, and its imports from gsmc_cli made

Marks, which a Markdown viewer does not show:

    sh run, python run  also run, in order, in an empty folder that the page has to itself
    yaml file=NAME      saved there first (any language); `configs/` is there if the page names it
    yaml skip           not checked (any language)

In a block that is run, $REPO is the repository.
"""

import re
import shlex
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SHELLS = ("sh", "bash", "shell", "console")
FENCE = re.compile(r"^ *```([^\n]*)\n(.*?)^ *``` *$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    marks: tuple[str, ...]
    text: str

    @property
    def file(self):
        return next((mark[5:] for mark in self.marks if mark.startswith("file=")), None)


def blocks(page):
    text = page.read_text("utf-8")
    for fence in FENCE.finditer(text):
        language, *marks = fence[1].split() or [""]
        line = text.count("\n", 0, fence.start()) + 1
        if "skip" not in marks:
            yield Block(f"{page.name}:{line}", language, tuple(marks), textwrap.dedent(fence[2]))


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def gsmc_commands(script):
    """The arguments of each `gsmc` in a script, with 1 for whatever the shell would fill in."""
    script = re.sub(r"\$\{?\w+\}?|\{[0-9#]?\}", "1", script.replace("\\\n", " "))
    for line in script.splitlines():
        if not re.search(r"\bgsmc ", line):
            continue
        lexer = shlex.shlex(re.sub(r" [12]>", " >", line), posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        command = None
        for word in [*lexer, ";"]:
            if word == ":::" or (word and set(word) <= set("();<>|&")):
                if command:
                    yield command
                command = None
            elif command is not None:
                command.append(word)
            elif word == "gsmc" or word.endswith("bin/gsmc"):
                command = []
            elif word.startswith("gsmc "):
                yield from gsmc_commands(word)
