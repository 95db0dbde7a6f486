"""Serves a project's Python objective to `covary optimize`.

Usage: objective_host.py MAIN_FILE KIND...  with a kind, `real` or `given`, for each argument.
Requests come on standard input and replies go to descriptor 3, one JSON object to a line.
"""

import importlib.util
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable


class UnusableError(Exception):
    """A fault that would spoil every evaluation."""


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def load_function(path: str, argument_count: int) -> Callable:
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
    try:
        inspect.signature(function).bind(*range(argument_count))
    except TypeError as error:
        wanted = f"an argument for each variable of the space, {argument_count} in all"
        raise UnusableError(f"must give {name} {wanted}: {error}.") from error
    except ValueError:
        pass  # A compiled function has no signature to check.
    return function


def to_argument(value: object, kind: str) -> object:
    """JSON writes 2.0 as 2. Lists become arrays where NumPy is installed."""
    if not isinstance(value, list):
        return float(value) if kind == "real" else value
    items = [to_argument(item, kind) for item in value]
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


def answer(function: Callable, kinds: list, request: dict) -> dict:
    arguments = [to_argument(value, kind) for value, kind in zip(request["values"], kinds)]
    try:
        result = function(*arguments)
    except Exception as error:  # noqa: BLE001 (any exception fails only this trial)
        return {"error": describe(error)}
    # As text, because JSON has no NaN.
    return {"value": repr(to_number(result))}


def serve(path: str, kinds: list) -> None:
    os.set_inheritable(3, False)
    replies = os.fdopen(3, "w", encoding="utf-8")
    # The objective must not be able to read the requests.
    requests = os.fdopen(os.dup(0), encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def send(reply: dict) -> None:
        print(json.dumps(reply), file=replies, flush=True)

    try:
        function = load_function(path, len(kinds))
        send({})
        for line in requests:
            send(answer(function, kinds, json.loads(line)))
    except UnusableError as fault:
        send({"fault": str(fault)})


if __name__ == "__main__":
    try:
        serve(sys.argv[1], sys.argv[2:])
    except (KeyboardInterrupt, BrokenPipeError):
        sys.exit(130)
