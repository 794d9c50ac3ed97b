"""The options of a run: one schema for Python, study files and the command line."""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, field_validator

from pp_dsuc.errors import InputError, did_you_mean

Dependence = Literal["independent", "perfect", "opposite", "unknown"]
Schema = TypeVar("Schema", bound=BaseModel)
NonNegative = Annotated[float, Field(ge=0)]


class _ReadAs(NamedTuple):
    """The type that an option is turned into, where callers may give a wider one."""

    kind: Any


class RunOptions(TypedDict, total=False):
    """The one list of options. Type checkers read the types, and each description is a flag's help text."""

    solver: Annotated[
        Literal["gwo", "milp"], Field("gwo", description="The grey wolf optimiser, or a MILP that proves its gap.")
    ]
    objective: Annotated[
        Literal["forecast", "expected"],
        Field("forecast", description="Minimise the cost at the forecast, or that of the day as it will be run."),
    ]
    lost_load_cost: Annotated[float, Field(10_000.0, gt=0, description="EUR per MWh of load that is shed.")]
    shed_load: Annotated[bool, Field(False, description="Let the schedule shed load at that cost.")]
    outcomes: Annotated[
        int | None,
        Field(None, ge=2, le=10_000, description="Outcomes in the search for the expected cost: by size if unset."),
    ]
    balance: Annotated[
        Literal["reserve", "fixed"],
        Field("reserve", description="Units follow the imbalance, or set points stay fixed as in the paper."),
    ]
    losses: Annotated[
        Literal["dc", "paper", "none"], Field("dc", description="r x flow^2, the paper's formula, or none.")
    ]
    voltages: Annotated[Literal["flat", "ac"], Field("flat", description="Voltage magnitudes in the loss model.")]
    dependence: Annotated[Dependence, Field("independent", description="Dependence between the uncertain inputs.")]
    period_dependence: Annotated[
        Dependence, Field("independent", description="Dependence between periods, for the cost p-box.")
    ]
    reserve_fraction: Annotated[float, Field(0.0, ge=0, le=1, description="Spinning reserve as a share of the load.")]
    reserve_mw: Annotated[
        float | Iterable[float],
        _ReadAs(NonNegative | tuple[NonNegative, ...]),
        Field(0.0, description="Spinning reserve in MW: one number, or one per period."),
    ]
    reserve_within_ramps: Annotated[
        bool, Field(False, description="Spinning reserve must also fit under the ramp limits.")
    ]
    reserve_swing: Annotated[
        bool, Field(False, description="Ramps also cover a swing from one end of the reserve to the other.")
    ]
    reserve_largest_unit: Annotated[
        bool, Field(False, description="Spinning reserve also covers the loss of any one unit.")
    ]
    n_minus_1: Annotated[
        bool | Iterable[str | tuple[str, int]],
        _ReadAs(bool | tuple[str, ...]),
        Field(False, description="Keep branch limits after any one outage, or after these."),
    ]
    emergency_rating: Annotated[float, Field(1.0, gt=0, description="The factor on a rating after an outage.")]
    ac_secure: Annotated[
        bool | Literal["stressed"],
        Field(
            False, description='Make every period pass the AC check; with "stressed", at both ends of the reserve too.'
        ),
    ]
    ac_correction: Annotated[
        bool, Field(False, description="Correct losses and ratings by AC power flow, and solve again.")
    ]
    ac_rounds: Annotated[
        int, Field(4, ge=1, le=100, description="The most rounds of solving and checking in those two.")
    ]
    belief_balance: Annotated[float, Field(0.9, gt=0, le=1, description="Least belief that the balance holds.")]
    belief_reserve: Annotated[float, Field(1.0, gt=0, le=1, description="Least belief that spinning reserve suffices.")]
    belief_network: Annotated[float, Field(1.0, gt=0, le=1, description="Least belief that a branch limit holds.")]
    tolerance_mw: Annotated[float, Field(0.1, ge=0, description="Imbalance that needs no reserve.")]
    imbalance_cost: Annotated[float, Field(0.1, ge=0, description="Cost per hour of uncovered imbalance squared.")]
    step_h: Annotated[float | None, Field(None, gt=0, description="Hours per period: from the time index, else 1.")]
    window_h: Annotated[
        float | None, Field(None, gt=0, description="Roll through the horizon, keeping this many hours at a time.")
    ]
    lookahead_h: Annotated[float, Field(12.0, ge=0, description="How much further each of those windows looks.")]
    typical_unit_data: Annotated[
        bool, Field(False, description="Assume typical commitment data where a unit has none.")
    ]
    typical_costs: Annotated[bool, Field(False, description="Assume a cost by plant type where a unit has none.")]
    variant: Annotated[
        Literal["hybrid", "enhanced", "priority", "plain"],
        Field("hybrid", description="The GWO variant. The last three are the paper's."),
    ]
    wolves: Annotated[int, Field(100, ge=3, le=100_000, description="Size of the pack.")]
    iterations: Annotated[int, Field(500, ge=1, le=10_000_000, description="Iterations of the GWO.")]
    seed: Annotated[int, Field(0, ge=0, lt=2**63, description="One seed gives one schedule.")]
    gap: Annotated[
        float, Field(1e-3, ge=0, le=1, description="The relative gap within which a schedule counts as optimal.")
    ]
    time_limit_s: Annotated[
        float | None, Field(None, gt=0, description="Return the best schedule so far after this long.")
    ]
    threads: Annotated[int | None, Field(None, ge=1, le=1024, description="Threads to use: all cores if unset.")]
    progress: Annotated[bool, Field(False, description="Show progress on standard error.")]


def _as_field(hint: Any) -> tuple[Any, Any]:
    given, *read_as, field = get_args(hint)
    return (read_as[0].kind if read_as else given), field


_FIELDS: dict[str, Any] = {name: _as_field(hint) for name, hint in RunOptions.__annotations__.items()}
_Fields: Any = create_model("_Fields", **_FIELDS)


class Options(_Fields):
    """The options once they are checked, with their defaults filled in."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @property
    def cores(self) -> int:
        """How many threads a run may use."""
        if self.threads is not None:
            return int(self.threads)
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    def digest(self, of_study: str, *ignored: str) -> str:
        """Tells runs apart that can give different schedules."""
        chosen = self.model_dump(exclude_defaults=True, exclude={"threads", "progress", *ignored})
        return hashlib.sha256(json.dumps([of_study, chosen], sort_keys=True).encode()).hexdigest()

    @field_validator("*", mode="before")
    @classmethod
    def _plain_values(cls, value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else value

    @field_validator("ac_secure", mode="wrap")
    @classmethod
    def _names_all_choices(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError('it should be True, False or "stressed"') from None

    @field_validator("n_minus_1", mode="before")
    @classmethod
    def _branch_labels(cls, value: Any) -> Any:
        """Takes ("line", 3) for "line 3"."""
        if isinstance(value, str) and value.lower() not in ("true", "false"):
            return True if value.lower() == "all" else value.split(",")
        if isinstance(value, list | tuple):
            return [" ".join(map(str, each)) if isinstance(each, list | tuple) else each for each in value]
        return value


def parse_options(given: Mapping[str, Any]) -> Options:
    options = validated(Options, given, "option")
    if options.solver == "milp" and options.balance == "fixed":
        raise InputError(
            'solver="milp" cannot minimise the violation that balance="fixed" always has. Use solver="gwo" for it.'
        )
    if options.ac_secure and options.balance == "fixed":
        raise InputError('ac_secure needs units that follow the imbalance. Use balance="reserve", or leave it out.')
    if options.objective == "expected" and (options.balance == "fixed" or options.variant != "hybrid"):
        raise InputError(
            'objective="expected" is beyond the paper\'s method. Leave balance and variant at their defaults for it.'
        )
    return options


def validated(schema: type[Schema], given: Mapping[str, Any], noun: str) -> Schema:
    for name in given:
        if name not in schema.model_fields:
            raise InputError(f"Unknown {noun} {name!r}. {did_you_mean(name, schema.model_fields)}")
    try:
        return schema(**given)
    except ValidationError as error:
        problem = min(error.errors(), key=lambda found: found["type"].endswith("_type"))
        cure = problem["msg"].replace("Input should", "It should", 1).replace("Value error, it", "It")
        raise InputError(f"{noun.capitalize()} {problem['loc'][0]} is {problem['input']!r}. {cure}.") from None
