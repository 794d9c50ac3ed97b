"""Writes the tables of options in interface.md from their schema. Run it after a change to `RunOptions`."""

from pathlib import Path

from pp_dsuc.cli.flags import GROUPS
from pp_dsuc.model.option_help import option_help
from pp_dsuc.model.options import Options

BEGIN, END = "<!-- Written by option_tables.py, from here -->", "<!-- to here. -->"


def table(title: str, names: list[str]) -> str:
    rows = [
        f"| `{each.name}` | *{each.kind}, default {each.default}.* {each.meaning} |" for each in map(option_help, names)
    ]
    return "\n".join([f"### {title}", "", "| Option | Meaning |", "|---|---|", *rows])


def with_options(page: str) -> str:
    """The page with a table for each group of the command line's help, whose last group takes the rest."""
    groups = {
        title: [name for name in names.split() if name in Options.model_fields] for title, names in GROUPS.items()
    }
    grouped = {name for names in groups.values() for name in names}
    groups[list(groups)[-1]] += [name for name in Options.model_fields if name not in grouped]
    before, after = page[: page.index(BEGIN)], page[page.index(END) :]
    return "\n\n".join([before + BEGIN, *(table(title, names) for title, names in groups.items()), after])


if __name__ == "__main__":
    path = Path(__file__).with_name("interface.md")
    path.write_text(with_options(path.read_text(encoding="utf-8")), encoding="utf-8")
