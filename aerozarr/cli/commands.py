"""A command made from a job's settings. Nothing of it is imported until it is asked for."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo
from pydantic_core import PydanticUndefined
from typer.core import TyperCommand, TyperGroup

from aerozarr.cli.output import fail, show
from aerozarr.commands.registry import COMMANDS, FAMILIES, Command
from aerozarr.core.options import Argument, Option
from aerozarr.errors import SettingsError

_REST = "rest"


class _PlainHelp:
    def get_params(self, ctx: Any) -> list[Any]:
        """Some versions of Typer show a type, such as <bool>, wherever there is no metavar."""
        params: list[Any] = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if param.param_type_name == "argument" or not param.metavar:
                param.display_type_rich = lambda ctx: None
        return params


class Commands(_PlainHelp, TyperGroup):
    """The commands whose words begin with this group's name, or with none at the top."""

    def __init__(self, *, family: str = "", **options: Any) -> None:
        super().__init__(**options)
        for words, command in COMMANDS.items():
            first, _, last = words.rpartition(" ")
            if first == family:
                self.commands[last] = _JobCommand(last, command)
        for name, text in ({} if family else FAMILIES).items():
            self.commands[name] = Commands(family=name, name=name, help=text, no_args_is_help=True)


class _JobCommand(_PlainHelp, TyperCommand):
    def __init__(self, name: str, command: Command) -> None:
        super().__init__(name)
        self._command = command
        del self.params, self.help, self.callback

    def __getattr__(self, name: str) -> Any:
        if name == "help":  # All that a list of commands needs.
            return inspect.getdoc(self._command.load_settings())
        if name not in ("params", "callback"):
            raise AttributeError(name)
        (app := typer.Typer(add_completion=False)).command(self.name)(_function(self._command))
        built = typer.main.get_command(app)
        self.params, self.callback = built.params, built.callback
        return getattr(self, name)


def _function(command: Command) -> Callable[..., None]:
    """What Typer makes a command of. Values go on as text, for the settings to check."""
    settings = command.load_settings()
    options = settings.options()

    def function(as_json: bool, **given: Any) -> None:
        from aerozarr.engine.runner import run

        result = run(command.load(), settings.from_command(_values(options, given)))
        show(result, as_json)
        if error := getattr(result, "error", ""):
            fail(error)
        raise typer.Exit(result.exit_status)

    first = sorted(
        options, key=lambda n: (not isinstance(options[n], Argument), not options[n].required)
    )
    parameters = [_parameter(name, options[name], settings.model_fields[name]) for name in first]
    if any(option.takes_the_rest for option in options.values()):
        parameters.append(
            _keyword(_REST, list[str] | None, typer.Argument(None, hidden=True, metavar="INPUT"))
        )
    json = typer.Option(False, "--json", help="Print the result as JSON.")
    parameters.append(_keyword("as_json", bool, json))
    vars(function)["__signature__"] = inspect.Signature(parameters)
    function.__annotations__ = {one.name: one.annotation for one in parameters}
    return function


def _values(options: Mapping[str, Option], given: dict[str, Any]) -> dict[str, Any]:
    rest = given.pop(_REST, None)
    values = {name: value for name, value in given.items() if value not in (None, [], ())}
    for name, option in options.items():
        if option.parse and name in values:
            values[name] = dict(
                option.parse(_spelling(name, option), text) for text in values[name]
            )
        if option.takes_the_rest and rest:
            if name not in values:
                raise SettingsError(
                    f"{rest[0]} is one argument too many; "
                    f"such files follow {_spelling(name, option)}"
                )
            values[name] = [*values[name], *rest]
    return values


def _spelling(name: str, option: Option) -> str:
    return option.spelling or f"--{name.replace('_', '-')}"


def _keyword(name: str, kind: Any, default: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)


def _parameter(name: str, option: Option, field: FieldInfo) -> inspect.Parameter:
    count = len(option.metavar.split())
    kind: Any = {0: bool, 1: str}.get(count) or tuple[(str,) * count]  # type: ignore[misc]
    kind = list[str] if option.repeatable else kind
    shown: dict[str, Any] = {
        "help": _help(option, field),
        "metavar": option.metavar or None,
        "show_default": False,
    }
    default = ... if option.required else None
    if isinstance(option, Argument):
        return _keyword(name, kind | None, typer.Argument(default, **shown))
    flag = typer.Option(default, _spelling(name, option), rich_help_panel=option.panel, **shown)
    return _keyword(name, kind | None, flag)


def _help(option: Option, field: FieldInfo) -> str:
    text, default = option.help, option.default or _spell(field.default)
    kinds = (field.annotation, *get_args(field.annotation))
    if choices := next((get_args(kind) for kind in kinds if get_origin(kind) is Literal), ()):
        *words, last = (
            f"{choice} (default)" if choice == default else choice for choice in choices
        )
        text, default = (
            f"{text}: {', '.join(words)} or {last}",
            "" if default in choices else default,
        )
    repeats = option.repeatable and not isinstance(option, Argument)
    return text + "; repeatable" * repeats + f" (default: {default})" * bool(default) + "."


def _spell(default: Any) -> str:
    if type(default) is tuple:
        return " ".join(map(_spell, default))
    if default is None or default is PydanticUndefined or isinstance(default, bool):
        return ""
    return f"{default:g}" if isinstance(default, float) else str(default)
