"""Reading tables that may be damaged, or of a kind that pyelftools does not know."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def forgiving(
    nothing: Callable[[], Any],
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Such tables fail in every possible way, and the debugger must work on without them."""

    def decorate(read: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(read)
        def attempt(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            try:
                return read(*arguments, **keywords)
            except Exception:
                empty: Result = nothing()
                return empty

        return attempt

    return decorate
