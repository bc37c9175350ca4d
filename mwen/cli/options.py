"""The options that `mwen run` and `mwen coordinate` share."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import typer

_method = partial(typer.Option, rich_help_panel="The method (for research; no run needs these)")
_rolling = partial(typer.Option, rich_help_panel="Day after day")

Method = Annotated[
    Literal["ob-admm", "admm"],
    _method(help="ADMM's stopping rule: objective-based, or by the residual alone."),
]
ColdStart = Annotated[
    bool,
    _method("--cold-start", help="Start ADMM from zero, as the paper does. Slower and dearer."),
]
RelaxFirst = Annotated[
    bool,
    _method(
        "--relax-first",
        help="With --cold-start: converge with units partly on, and only then choose their states.",
    ),
]
ExactSteps = Annotated[
    bool, _method("--exact-steps", help="Solve every ADMM step as a true MIQP. Very slow.")
]
Rho = Annotated[
    float | None,
    _method(metavar="R", help="The penalty ρ: 0.01 from zero, else scaled to the case."),
]
Beta = Annotated[
    float | None,
    _method(
        metavar="B",
        help="Stop at this mean change of the cost per iteration: 1e-4 from zero, else scaled.",
    ),
]
Window = Annotated[
    int | None,
    _method(metavar="K", help="The iterations that the mean is over: 50 from zero, else 10."),
]
MaxIterations = Annotated[
    int | None, _method(metavar="N", help="The most ADMM iterations: 1000 from zero, else 100.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="Give all of a day's search this long, in place of the default effort, unless the "
        "best plan is proved sooner. Water's stand-alone plan is always worked out.",
    ),
]
Gap = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE",
        help="Stop searching once the plan is proved this close to the best: 0.01 is 1%.",
    ),
]
Roll = Annotated[
    int | None,
    _rolling(
        min=1,
        metavar="N",
        help="Agree N days one after another. Run it again to go on after an interruption.",
    ),
]
LookAhead = Annotated[
    int, _rolling(min=0, metavar="DAYS", help="Plan so many further days, and keep only the first.")
]
From = Annotated[
    str | None,
    _rolling(
        "--from",
        metavar="WHEN",
        help="From then to the end of that day: now, today, tomorrow, 2025-08-24 or "
        "2025-08-24T11:00. What is agreed already is left as it is.",
    ),
]
Replan = Annotated[
    bool, _rolling("--replan", help="With --from: supersede what is agreed from then on.")
]
ReplanIfNeeded = Annotated[
    bool,
    _rolling(
        "--replan-if-needed", help="With --from: plan again only if an agent has a limit at risk."
    ),
]


def _shared(
    *,
    time_limit: TimeLimit = None,
    gap: Gap = None,
    from_: From = None,
    replan: Replan = False,
    replan_if_needed: ReplanIfNeeded = False,
    roll: Roll = None,
    look_ahead: LookAhead = 0,
    method: Method = "ob-admm",
    cold_start: ColdStart = False,
    relax_first: RelaxFirst = False,
    exact_steps: ExactSteps = False,
    rho: Rho = None,
    beta: Beta = None,
    window: Window = None,
    max_iterations: MaxIterations = None,
) -> None:
    """Only its signature is used."""


def with_run_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options above, which it receives as its `**keywords`.

    Typer reads a command's options from its signature, and has no other way to share them.
    """
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    shared = inspect.signature(_shared).parameters.values()
    described: Any = command
    described.__signature__ = signature.replace(parameters=[*own, *shared])
    described.__annotations__ |= _shared.__annotations__
    return command
