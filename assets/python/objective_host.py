"""Serves a project's Python objective to `covary optimize`.

Usage: objective_host.py MAIN_FILE VARIABLES  where VARIABLES is a JSON list of {name, isReal, isOptional}.
Requests come on standard input and replies go to descriptor 3, one JSON object to a line.
"""

import contextlib
import importlib.util
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable, Mapping


class UnusableError(Exception):
    """A fault that would spoil every evaluation."""


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def load_function(path: str) -> Callable:
    folder, file_name = os.path.split(path)
    name = os.path.splitext(file_name)[0]
    sys.path[0] = folder
    sys.argv = [path]
    spec = importlib.util.spec_from_file_location(name, path)
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(name, module)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        traceback.print_exc()
        raise UnusableError(f"could not be loaded: {describe(error)}") from error
    function = getattr(module, name, None)
    if not callable(function):
        raise UnusableError(f"must define a function named {name}.")
    return function


def bind(function: Callable, variables: list, report: Callable) -> Callable[[dict], object]:
    """Gives a function of a point. Variables go by name if the names match, and else in order."""
    names = [variable["name"] for variable in variables]
    try:
        signature = inspect.signature(function)
    except ValueError:  # A compiled function has no signature to check.
        return lambda point: function(*map(point.get, names))
    named = {
        name: parameter
        for name, parameter in signature.parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }
    extras = {"report": report} if "report" in named and "report" not in names else {}
    folded = {name.casefold(): name for name in named if name not in names}
    matches = {name: name if name in named else folded.get(name.casefold()) for name in names}
    takes_any = any(parameter.kind == parameter.VAR_KEYWORD for parameter in signature.parameters.values())
    takes_list = any(
        parameter.kind == parameter.VAR_POSITIONAL for parameter in signature.parameters.values()
    )
    required = {name for name, parameter in named.items() if parameter.default is parameter.empty} - set(
        extras
    )
    spare = [name for name in named if name not in matches.values() and name not in extras]
    unmatched = [variable for variable in variables if matches[variable["name"]] is None]
    is_by_name = required <= set(matches.values()) and (
        not unmatched
        or (takes_any and not takes_list and len(spare) < len(unmatched))
        or (len(unmatched) < len(names) and all(variable["isOptional"] for variable in unmatched))
    )

    def call_by_name(point: dict) -> object:
        """A variable that is absent leaves its argument at its default, or else at None."""
        given = {matches[name] or name: value for name, value in point.items() if matches[name] or takes_any}
        given = {**dict.fromkeys(required), **given, **extras}
        leading = [
            given.pop(name, parameter.default)
            for name, parameter in named.items()
            if parameter.kind == parameter.POSITIONAL_ONLY
        ]
        return function(*leading, **given)

    if is_by_name:
        return call_by_name
    label = getattr(function, "__name__", "its function")
    try:
        positions = signature.bind(*names, **extras).arguments
    except TypeError as error:
        wanted = f"an argument for each variable of the space, {len(names)} in all"
        raise UnusableError(f"must give {label} {wanted}: {error}.") from error
    for name, parameter in matches.items():
        if parameter is not None and positions.get(parameter) != name:
            missing = unmatched[0]["name"] if unmatched else name
            raise UnusableError(
                f"gives {label} no argument named {missing}, and in the order of the space its argument "
                f"{parameter} would not get the variable {name}. Name the arguments as the variables."
            )
    return lambda point: function(*map(point.get, names), **extras)


def to_argument(value: object, is_real: bool) -> object:
    """JSON writes 2.0 as 2. Lists become arrays where NumPy is installed."""
    if not isinstance(value, list):
        return float(value) if is_real else value
    items = [to_argument(item, is_real) for item in value]
    try:
        import numpy
    except ImportError:
        return items
    return numpy.array(items)


def to_number(result: object) -> float:
    """Takes the number out of a list or an array of one, such as [[0.5]]."""
    value = result.tolist() if hasattr(result, "tolist") else result
    while isinstance(value, (list, tuple)) and len(value) == 1:
        value = value[0]
    try:
        return float(value)
    except (TypeError, ValueError) as error:
        raise UnusableError(f"must return one number; got {result!r:.80}.") from error


def to_text(result: object) -> str:
    """A dictionary may hold other things beside its numbers."""
    if not isinstance(result, Mapping):
        return repr(to_number(result))
    fields = {}
    for name, value in result.items():
        with contextlib.suppress(UnusableError):
            fields[str(name)] = json.loads(to_text(value)) if isinstance(value, Mapping) else to_number(value)
    return json.dumps(fields)


def answer(call: Callable[[dict], object], variables: list, point: dict) -> dict:
    is_real = {variable["name"]: variable["isReal"] for variable in variables}
    try:
        result = call({name: to_argument(value, is_real[name]) for name, value in point.items()})
    except Exception as error:  # noqa: BLE001 (any exception fails only this trial)
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
        lines = ["Traceback (most recent call last):\n", *traceback.format_list(frames), describe(error)]
        return {"error": describe(error), "trace": "".join(lines)}
    # As text, because JSON has no NaN.
    return {"value": to_text(result)}


def serve(path: str, variables: list) -> None:
    os.set_inheritable(3, False)
    replies = os.fdopen(3, "w", encoding="utf-8")
    # The objective must not be able to read the requests.
    requests = os.fdopen(os.dup(0), encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def send(reply: dict) -> None:
        print(json.dumps(reply), file=replies, flush=True)

    def report(step: object, value: object) -> None:
        send({"report": [repr(to_number(step)), repr(to_number(value))]})

    try:
        call = bind(load_function(path), variables, report)
        send({})
        for line in requests:
            send(answer(call, variables, json.loads(line)["point"]))
    except UnusableError as fault:
        send({"fault": str(fault)})


if __name__ == "__main__":
    try:
        serve(sys.argv[1], json.loads(sys.argv[2]))
    except (KeyboardInterrupt, BrokenPipeError):
        sys.exit(130)
