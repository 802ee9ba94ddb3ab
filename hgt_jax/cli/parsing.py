"""From flags and an options file to the options that were given."""

import argparse
import logging
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from hgt_jax import __version__
from hgt_jax.cli.arguments import COMMANDS, UNSET
from hgt_jax.cli.flags import as_flag, flag, opposite
from hgt_jax.errors import InputError
from hgt_jax.messages import Message, Option
from hgt_jax.options import Options, catalogue, read_options
from hgt_jax.options.setting import Setting, number_range

logger = logging.getLogger("hgt_jax")

_EPILOG = (
    "Each switch has an opposite, which turns off what an options file turned on: --no-minimize, "
    "--no-effects, --repeat."
)


def parse(arguments: Sequence[str]) -> tuple[str, Options]:
    """The command, and those of its options that were given, by flag or in a file."""
    if not arguments or arguments[0] not in COMMANDS:
        _explain_commands(arguments)
    command, found = arguments[0], _parser(arguments[0]).parse_intermixed_args(arguments[1:])
    flags = {name: value for name, value in vars(found).items() if value != []}
    if (positional := COMMANDS[command].positional.name) in flags and flags[positional] is None:
        del flags[positional]
    unset = flags.pop(UNSET.name, [])
    if "config" in flags:
        flags = _from_file(command, flags, unset) | flags
    elif unset:
        raise InputError("--unset needs an options file. Name it with --config.")
    return command, Options(flags)


def _explain_commands(arguments: Sequence[str]) -> NoReturn:
    parser = argparse.ArgumentParser(
        "hgt",
        description="Who should work with whom next?",
        epilog="Start with hgt serve, or with: hgt suggest --roster class.xlsx --size 4",
    )
    parser.add_argument("--version", action="version", version=f"hgt {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in COMMANDS.items():
        commands.add_parser(name, help=command.summary)
    parser.parse_args(arguments or ["--help"])
    parser.error("put the command first")


class _Set(argparse.Action):
    """Takes an option's value. Given twice, it adds up, or keeps the last value and says so."""

    def __init__(self, option_strings: Sequence[str], setting: Setting, **more: Any) -> None:
        super().__init__(option_strings, **more, nargs=0 if setting.is_switch else None)
        self.setting = setting

    def __call__(self, parser: Any, given: Any, text: Any, option_string: Any = None) -> None:
        setting = self.setting
        try:
            value = self.const if setting.is_switch else setting.read(text)
        except ValueError:
            raise argparse.ArgumentError(self, f'"{text}" {_misfit(setting)}') from None
        if setting.repeats:
            value = [*getattr(given, self.dest, []), value]
        elif self.dest in given:
            last = as_flag(Option(setting.key, "auto" if value is None else value))
            logger.warning(
                f"{flag(setting.key)} was given more than once. The last counts: {last}."
            )
        setattr(given, self.dest, value)


def _misfit(setting: Setting) -> str:
    if setting.read is number_range:
        return "is not a range such as 0:100"
    if setting.takes_range:
        return "is not a whole number or a range such as 1:2"
    return "is not a whole number" if setting.read is int else "is not a number"


def _parser(name: str) -> argparse.ArgumentParser:
    summary, positional, groups = COMMANDS[name]
    files = f"{positional.form}..." if positional.repeats else f"[{positional.form}]"
    parser = argparse.ArgumentParser(
        f"hgt {name}",
        f"hgt {name} {files} [options]",
        f"{summary[0].upper()}{summary[1:]}.",
        None if name == "serve" else _EPILOG,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument(
        positional.name,
        metavar=positional.form,
        help=positional.help,
        nargs="*" if positional.repeats else "?",
        default=None,  # SUPPRESS would be taken for a value
    )
    for title, settings in groups.items():
        group = parser.add_argument_group(title)
        for setting in settings:
            spellings = ["-o"] * (setting is catalogue.OUTPUT) + [flag(setting.key)]
            help = setting.help + "; may be repeated" * setting.repeats
            shared: Any = {"action": _Set, "setting": setting, "dest": setting.name}
            group.add_argument(*spellings, metavar=setting.form, help=help, const=True, **shared)
            if setting.is_switch:
                off = opposite(setting.key)
                group.add_argument(off, help=argparse.SUPPRESS, const=False, **shared)
    # Or argparse would take the value of --scale -5:5 for a flag.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf)")
    return parser


def _from_file(command: str, flags: dict[str, Any], unset: Sequence[str]) -> dict[str, Any]:
    """One file serves all commands: each takes the keys that it has, and names the others."""
    path, own = flags["config"], COMMANDS[command].settings
    values = dict(read_options(path, own).values)
    names = {setting.key: setting.name for setting in (*catalogue.EVERY[::-1], *own)}
    for key in unset:
        name = key.lstrip("-").replace("-", "_")
        if (name := names.get(name, name)) in values:
            del values[name]
        else:
            logger.warning(f'{path} does not set "{key}", so --unset has nothing to leave out.')
    if flags.keys() & {"no_repeat", "no_repeat_within"}:  # they settle one matter
        values = {k: v for k, v in values.items() if k not in ("no_repeat", "no_repeat_within")}
    if flags.get("sides") is False:
        values.pop("side_column", None)

    usable = {setting.name for setting in own}
    usable |= set() if command in ("simulate", "benchmark") else set(catalogue.PRIORS)
    if unused := [name for name in values if name not in usable]:
        logger.warning(f"{path}: hgt {command} has no use for {', '.join(unused)}.")
    for name in (setting.name for setting in own if setting.repeats and setting.name in flags):
        if lost := [item for item in values.get(name, ()) if item not in flags[name]]:
            replaced = f" on the command line replaces {', '.join(lost)} of {path}."
            logger.warning(Message(Option(name), replaced, " Give both there to use both."))
    return {name: value for name, value in values.items() if name in usable}
