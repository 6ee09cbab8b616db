"""`sosroa example`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sosroa.errors import InputError, plain

HELP = "list the bundled problems, or print one"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME")


def run(options: Namespace) -> int:
    import difflib
    import tomllib

    package = Path(__file__).parent.parent
    # A wheel holds the problems inside the package, and a checkout beside it.
    folder = (
        package / "problems" if (package / "problems").is_dir() else package.parent / "problems"
    )
    paths = sorted(folder.rglob("*.toml"), key=lambda path: (len(path.parts), path))
    texts = {
        path.relative_to(folder).with_suffix("").as_posix(): path.read_text("utf-8")
        for path in paths
    }
    if options.name is None:
        for name, text in texts.items():
            print(f"{name:22} {tomllib.loads(text)['name']}")
    elif (name := options.name.removesuffix(".toml")) in texts:
        print(texts[name], end="")
    else:
        near = difflib.get_close_matches(name[:80], texts, 1)
        remedy = f'did you mean "{near[0]}"?' if near else "run sosroa example to list them"
        raise InputError(f'example "{plain(name)}": unknown; {remedy}')
    return 0
