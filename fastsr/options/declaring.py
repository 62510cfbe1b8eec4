"""What is said once about an option: its check, its flag, and the steps that it bears on."""

from __future__ import annotations

import dataclasses
import enum
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from fastsr.checks import check_choice, check_real, check_whole


class Step(enum.Flag):
    """Who takes an option, besides `super_resolve`, `upscale_file` and `fastsr upscale`, which take them all."""

    ESTIMATE = enum.auto()  # `estimate_kernel` and `fastsr estimate`
    SOLVE = enum.auto()  # `reconstruct`
    BLIND = enum.auto()  # `fastsr estimate` alone, since `estimate_kernel` returns one kernel
    BOTH = ESTIMATE | SOLVE
    ALL = BOTH | BLIND


@dataclass(frozen=True)
class Declaration:
    """An option's `summary` is its one description. The flag takes one of `choices`, or text that `parse` converts."""

    step: Step
    summary: str
    choices: Collection[str] | None = None
    parse: Callable[[str], Any] = str
    metavar: str | None = None
    span: tuple[float, float] = (-math.inf, math.inf)
    check: Callable[[Any], Any] | None = None

    def described(self, name: str) -> str:
        """Its entry among the parameters of a docstring."""
        kind = "{" + ", ".join(f'"{choice}"' for choice in self.choices) + "}" if self.choices else "optional"
        return f"{name} : {kind}\n    {self.summary[0].upper()}{self.summary[1:]}."

    def checked(self, name: str, value: Any) -> Any:
        """`value` by the option's own `check`, or else as one of its `choices` or a number in its `span`."""
        if self.check is not None:
            return self.check(value)
        if self.choices is not None:
            return check_choice(name, value, self.choices)
        return (check_whole if self.parse is int else check_real)(name, value, *self.span)


def option(default: Any, step: Step, summary: str, **details: Any) -> Any:
    """A field of `Options`. `details` are the rest of its `Declaration`."""
    return dataclasses.field(default=default, metadata={Declaration: Declaration(step, summary, **details)})
