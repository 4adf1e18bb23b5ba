"""The reference of scenario keys, in the terminal."""

import shutil
import textwrap
from typing import Annotated

import typer

from sparsemesh.errors import InputError, suggest

_WIDEST = 100  # characters


def _paragraph(text: str, indent: int = 0) -> None:
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    print(textwrap.fill(text.replace("`", ""), width, initial_indent=" " * indent, subsequent_indent=" " * indent))


def keys(
    topic: Annotated[str | None, typer.Argument(metavar="[TOPIC]", help="A section, a task or an algorithm.")] = None,
) -> None:
    """Explain the keys of a scenario. Without a topic, list the topics."""
    from sparsemesh.tasks.manual import ALGORITHMS, SECTIONS, describe

    if not topic:
        print("Run `sparsemesh keys TOPIC` with one of these.\n\nSections:")
        _paragraph(", ".join(SECTIONS), 4)
        for task, algorithms in ALGORITHMS.items():
            print("Algorithms for a field, such as field.gather:" if task == "field" else f"Algorithms to {task}:")
            _paragraph(", ".join(algorithms), 4)
        return
    models = dict(SECTIONS)
    for task, algorithms in ALGORITHMS.items():  # a field's have the names of a recovery's
        models |= {f"{task}.{name}" if name in models else name: kind for name, kind in algorithms.items()}
    if topic not in models:
        raise InputError(f"There is no topic {topic!r}. {suggest(topic, models)}")
    described = describe(models[topic])
    for text in described.purpose:
        _paragraph(text)
        print()
    for key in described.keys:
        print(f"{key.name} = {key.default}" if key.default else key.name)
        _paragraph(key.meaning, 4)
    related = [name for name, model in SECTIONS.items() if name != topic and issubclass(models[topic], model)]
    if related:
        print(f"\nMore keys: {', '.join(related)}")
    if topic in ALGORITHMS:
        _paragraph(f"Algorithms: {', '.join(ALGORITHMS[topic])}")
