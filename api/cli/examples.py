from typing import Annotated

import typer

from sampler.jobs.examples import example_text, example_titles


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
) -> None:
    """List the example jobs, or print one to save and edit."""
    if name is not None:
        print(example_text(name), end="")
        return
    titles = example_titles()
    for example, title in titles.items():
        print(f"{example:{max(map(len, titles))}}  {title}")
