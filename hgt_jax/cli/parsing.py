"""From flags and a TOML file to one dictionary of the options that were given."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hgt_jax import __version__
from hgt_jax.cli.arguments import COMMANDS, Option, types_or_auto, whole_or_range
from hgt_jax.errors import InputError
from hgt_jax.settings import read_toml

_PATHS = ("results", "roster", "forbid", "require", "allow", "for", "output", "checkpoint")
_ONLY_IN_FILES = ("theta_prior", "type_prior")


def _command_parser(command: str) -> argparse.ArgumentParser:
    summary, groups = COMMANDS[command]
    files = "[SCENARIO]" if command == "simulate" else "RESULTS..."
    parser = argparse.ArgumentParser(
        f"hgt {command}",
        f"hgt {command} {files} [options]",
        f"{summary[0].upper()}{summary[1:]}.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    for title, options in groups.items():
        group = parser.add_argument_group(title)
        for flags, settings in options:
            if not flags.startswith("-"):
                settings = settings | {"default": None}  # SUPPRESS would be taken for a value
            group.add_argument(*flags.split(), **settings)
    return parser


def parse(arguments: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and those options that were given, by flag or in a file."""
    if not arguments or arguments[0] not in COMMANDS:
        parser = argparse.ArgumentParser(
            "hgt",
            description="Who should be paired with whom next?",
            epilog="Start with: hgt suggest --roster class.xlsx -o week1.xlsx",
        )
        parser.add_argument("--version", action="version", version=f"hgt {__version__}")
        commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
        for name, (summary, _) in COMMANDS.items():
            commands.add_parser(name, help=summary)
        parser.parse_args(arguments or ["--help"])
        parser.error("put the command first")
    command = arguments[0]
    options = _given(_command_parser(command), arguments[1:])
    if options.get("no_repeat"):  # or a file's window would win over the flag
        options["no_repeat_within"] = None
    return command, (
        _from_file(command, options.pop("config")) if "config" in options else {}
    ) | options


def _given(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> dict[str, Any]:
    found = vars(parser.parse_intermixed_args(arguments))
    return {
        name: value for name, value in found.items() if name not in ("results", "scenario") or value
    }


def _from_file(command: str, path: str) -> dict[str, Any]:
    """One file serves all commands: each takes the options that it has."""

    def flags(command: str) -> dict[str, Option]:
        listed = (option for group in COMMANDS[command][1].values() for option in group)
        named = {option[0].split()[-1].lstrip("-").replace("-", "_"): option for option in listed}
        return named | {o[1]["dest"]: o for o in named.values() if "dest" in o[1]}

    own, anyone = flags(command), {name for each in COMMANDS for name in flags(each)}
    options: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        name = key.replace("-", "_")
        if name in _ONLY_IN_FILES:
            options |= {} if command == "simulate" else {name: value}
        elif name not in anyone or name == "config":
            raise InputError(f'{path}: "{key}" is no option. `hgt {command} --help` lists them.')
        elif name in own:
            settings = own[name][1]
            options[settings.get("dest", name)] = _convert(path, key, value, settings)
    for name in options.keys() & _PATHS:  # relative to the file, wherever the command is run
        value, folder = options[name], Path(path).parent
        options[name] = (
            [str(folder / v) for v in value] if name == "results" else str(folder / value)
        )
    return options


def _convert(path: str, key: str, value: Any, settings: dict[str, Any]) -> Any:
    if "type" not in settings:
        if not isinstance(value, bool):
            raise InputError(f"{path}: {key} must be true or false, not {value!r}.")
        return value
    values = value if isinstance(value, list) else [value]
    if settings.get("action") == "append" or settings.get("nargs") == "*":
        return list(map(str, values))
    try:
        if len(values) != 1 and settings["type"] not in (whole_or_range, types_or_auto):
            raise ValueError(value)
        return settings["type"](":".join(map(str, values)))
    except (ValueError, argparse.ArgumentTypeError):
        raise InputError(
            f"{path}: {key} = {value!r} is not of the form {settings['metavar']}."
        ) from None
