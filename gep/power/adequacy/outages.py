"""Sampling of a year's scenario, load level and forced outages, for sequential Monte Carlo.

Each component has its own random stream, so it has the same outages in every plan (common random
numbers). Scenarios and load levels are defined in `load.Load`.
"""

from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.adequacy.components import Components
from gep.power.system.repairs import draw_repair, draw_repair_under_way
from gep.power.system.system import System
from gep.sampling.streams import (
    draw_choice,
    draw_exponential,
    draw_uniform,
    fill_exponentials,
    make_key,
    open_stream,
    sample_key,
    skip_draws,
)

_SCENARIO_KEY, _LEVEL_KEY = make_key("scenario"), make_key("load level")
_PAST_KEY = make_key("past")
_DERATED = 2  # a known state in `draw_conditional_outages`


class ScenarioSampler(NamedTuple):
    """The probabilities and random keys from which `draw_conditions` draws a year's conditions.

    Create one with `ScenarioSampler.build`. Sampling does not change it, so threads can share it.

    Attributes
    ----------
    levels : numpy.ndarray
        The load forecast uncertainty multipliers, by load level; the same as `Load.levels`.

    Examples
    --------
    >>> case = gep.read_case("rts79").with_settings(load_uncertainty=0.02)
    >>> sampler = gep.plugin.ScenarioSampler.build(gep.testing.build_system(case), seed=0)
    >>> sampler.levels.round(2).tolist()
    [0.94, 0.96, 0.98, 1.0, 1.02, 1.04, 1.06]
    """

    year_key: np.uint64  # seeds the scenario and the outages
    # It seeds the load level. All study years share it, unless the level is drawn yearly.
    level_key: np.uint64
    cumulative_scenario_weights: np.ndarray  # [scenario]
    cumulative_level_weights: np.ndarray  # [load level]
    levels: np.ndarray

    @classmethod
    def build(cls, system: System, seed: int) -> "ScenarioSampler":
        """Return the sampler for one study year.

        Parameters
        ----------
        system : System
            It gives the study year, the scenarios and the load levels.
        seed : int
            The random seed, usually `Request.seed`.

        Returns
        -------
        ScenarioSampler
            Its draws do not depend on the system's units, so they are the same in every plan.
        """
        load = system.load
        year_key = make_key("year", seed, system.year_index)
        return cls(
            year_key=year_key,
            level_key=year_key if load.level_is_drawn_yearly else make_key("horizon", seed),
            cumulative_scenario_weights=np.cumsum(load.scenario_weights),
            cumulative_level_weights=np.cumsum(load.level_weights),
            levels=load.levels,
        )


class Outages(NamedTuple):
    """One sampled year's forced outages, as arrays that `draw_outages` fills.

    Component c has the rows in range(first[c], first[c + 1]). These are its outages in
    chronological order, and then one closing row whose start and end are infinite. Each thread or
    batch of samples needs its own `Outages`, from `Outages.allocate`.

    Attributes
    ----------
    first : numpy.ndarray
        The first row of each component, and then the number of rows in use.
    start_h, end_h : numpy.ndarray
        Each row's start and end, in hours from the start of the year. Outages are clipped to the
        year.
    lost_share : numpy.ndarray
        Each row's share of the capacity that is out: 1 unless the unit is only derated.

    Examples
    --------
    >>> system = gep.testing.build_system("rts79")
    >>> outages = gep.plugin.Outages.allocate(gep.plugin.Components.build(system), system.hours)
    >>> len(outages.first)  # 32 units, and the end of the last one's rows
    33
    """

    first: np.ndarray
    start_h: np.ndarray
    end_h: np.ndarray
    lost_share: np.ndarray
    # `draw_outages` draws most times in advance, all in one loop. These working arrays hold each
    # component's first draw, and then the arguments of `fill_exponentials`.
    first_draw: np.ndarray = np.zeros(0, np.int64)
    owner_keys: np.ndarray = np.zeros(0, np.uint64)
    offsets: np.ndarray = np.zeros(0, np.uint64)
    draws: np.ndarray = np.zeros(0)

    @classmethod
    def allocate(cls, components: Components, hours: int) -> "Outages":
        """Return unfilled arrays for one year's outages, to be reused from year to year.

        Parameters
        ----------
        components : Components
            The components that will be passed to `draw_outages`.
        hours : int
            The length of the year, `system.hours`.

        Returns
        -------
        Outages
            With over three times as many rows as the expected number of outages. `draw_outages`
            raises an error if a year needs more.
        """
        parameters = components.derating_and_repair
        up_probability = 1 - components.unavailability - parameters["derated_probability"]
        # Repair times with a long tail are mostly short, so a year can have far more outages than
        # the mean. Such components are therefore counted as if they were always up.
        up_share = np.where(parameters["applies"], 1, up_probability)
        expected_outages = hours * np.sum(up_share / components.mttf_h)
        # The added rows hold the closing rows, and are a margin where few outages are expected.
        rows = int(3 * expected_outages) + 12 * len(components.key) + 200
        # A draw made in advance costs about a tenth of a later one, so make enough for nine years in
        # ten: a first time to failure, and then two draws for each outage.
        mean_outages = hours * up_probability / components.mttf_h
        counts = 1 + 2 * np.ceil(mean_outages + 1.3 * np.sqrt(mean_outages)).astype(np.int64)
        counts *= (components.unavailability > 0) & ~parameters["applies"]
        first_draw = np.append(0, np.cumsum(counts))
        # A stream's first draw gives the initial state, so these start from its second.
        numbers = 2 + np.arange(first_draw[-1]) - np.repeat(first_draw[:-1], counts)
        start_h, end_h, lost_share = np.ones((3, rows))
        return cls(
            np.zeros_like(first_draw),
            start_h,
            end_h,
            lost_share,
            first_draw,
            np.repeat(components.key, counts),
            skip_draws(np.uint64(0), numbers),
            np.zeros(len(numbers)),
        )


@inline_subkernel
def draw_conditions(sampler: ScenarioSampler, sample: int) -> tuple[Any, int, int]:
    """Draw the scenario and the load level of a sampled year.

    The same sampler and sample index always give the same result. This is a subkernel.

    Parameters
    ----------
    sampler : ScenarioSampler
        From `ScenarioSampler.build`.
    sample : int
        The sample's index in the whole run, from 0; not its position in a batch.

    Returns
    -------
    key : numpy.uint64
        The sample's random key, for `draw_outages` and `open_stream`.
    scenario : int
        An index into `Load.scenario_weights`.
    level : int
        An index into `sampler.levels`, which holds the load multipliers.

    Examples
    --------
    The middle one of seven load levels has a probability of 0.382:

    >>> case = gep.read_case("rts79").with_settings(load_uncertainty=0.02)
    >>> sampler = gep.plugin.ScenarioSampler.build(gep.testing.build_system(case), seed=0)
    >>> with np.errstate(over="ignore"):  # Random streams overflow by design.
    ...     levels = [gep.plugin.draw_conditions(sampler, sample)[2] for sample in range(1000)]
    >>> round(levels.count(3) / 1000, 1)
    0.4
    """
    key = sample_key(sampler.year_key, sample)
    _, scenario = draw_choice(open_stream(key, _SCENARIO_KEY), sampler.cumulative_scenario_weights)
    level_stream = open_stream(sample_key(sampler.level_key, sample), _LEVEL_KEY)
    _, level = draw_choice(level_stream, sampler.cumulative_level_weights)
    return key, scenario, level


@subkernel
def draw_outages(components: Components, key: Any, hours: int, outages: Outages) -> None:
    """Sample every component's forced outages through one year.

    Each component starts in a state drawn from its long-run probabilities, and then alternates
    between service and outage, independently of the others. Derated states and Weibull or lognormal
    repair times are included. This is a subkernel that runs only compiled, so call it from a kernel.

    Parameters
    ----------
    components : Components
        Each one that can fail needs a repair time.
    key : numpy.uint64
        The sample's random key, from `draw_conditions`; not the sample's index.
    hours : int
        The length of the year, `system.hours`.
    outages : Outages
        From `Outages.allocate(components, hours)` with the same components, which is not checked.
        It is overwritten.

    Raises
    ------
    OverflowError
        If the year has more outages than `outages` can hold.

    Examples
    --------
    The 32 units of RTS-79 have about 240 outages a year in all:

    >>> from gep.plugin import Components, Outages, draw_outages, kernel, make_key
    >>> components = Components.build(gep.testing.build_system("rts79"))
    >>> outages = Outages.allocate(components, 8736)
    >>> kernel(draw_outages)(components, make_key("example"), 8736, outages)
    >>> 200 < int(outages.first[-1]) - 32 < 280  # Each unit also has a closing row.
    True
    """
    fill_exponentials(key, outages.owner_keys, outages.offsets, outages.draws)
    row = 0
    for component in range(len(components.key)):
        end = _draw_component(components, component, key, hours, outages, row)
        row = _close_component(outages, component, row, end)


@subkernel
def draw_conditional_outages(
    components: Components,
    key: Any,
    hours: int,
    outages: Outages,
    time_h: float,
    known_state: np.ndarray,
) -> None:
    """Sample one year's outages as `draw_outages` does, given that some are under way at one time.

    Such a component's history is drawn backward and forward from that outage, so it has exactly the
    conditional distribution. Importance sampling can use this to bring many outages together. This is
    a subkernel that runs only compiled, so call it from a kernel.

    Parameters
    ----------
    components, key, hours, outages
        As for `draw_outages`.
    time_h : float
        The time of the known states, in hours from the start of the year.
    known_state : numpy.ndarray
        An integer for each component: 1 if it is on full outage then, 2 if it is derated, and 0 if
        its state is not known. It must be a state that the component can have.

    Examples
    --------
    >>> from gep.plugin import Components, Outages, draw_conditional_outages, kernel, make_key
    >>> components = Components.build(gep.testing.build_system("rts79"))
    >>> outages, known_state = Outages.allocate(components, 8736), np.zeros(32, np.int8)
    >>> known_state[0] = 1
    >>> kernel(draw_conditional_outages)(components, make_key("a"), 8736, outages, 50.0, known_state)
    >>> rows = slice(outages.first[0], outages.first[1])
    >>> int(np.sum((outages.start_h[rows] < 50) & (50 < outages.end_h[rows])))
    1
    """
    fill_exponentials(key, outages.owner_keys, outages.offsets, outages.draws)
    row = 0
    for component in range(len(components.key)):
        if known_state[component]:
            is_partial = known_state[component] == _DERATED
            end = _draw_around(components, component, key, hours, outages, row, time_h, is_partial)
        else:
            end = _draw_component(components, component, key, hours, outages, row)
        row = _close_component(outages, component, row, end)


@inline_subkernel
def _draw_component(
    components: Components, component: int, key: Any, hours: int, outages: Outages, row: int
) -> int:
    """Write a component's outages from `row` onwards, and return the next free row."""
    if components.derating_and_repair[component].applies:
        return _draw_general_outages(components, component, key, hours, outages, row)
    if components.unavailability[component] > 0:
        return _draw_two_state_outages(components, component, key, hours, outages, row)
    return row


@inline_subkernel
def _close_component(outages: Outages, component: int, first_row: int, end_row: int) -> int:
    """Add the closing row after a component's outages, and return the next free row."""
    outages.start_h[end_row] = outages.end_h[end_row] = np.inf
    outages.first[component], outages.first[component + 1] = first_row, end_row + 1
    return end_row + 1


@inline_subkernel
def _write_outage(
    outages: Outages, row: int, start_h: float, end_h: float, lost_share: float
) -> int:
    """Write one outage, and return the next row."""
    if row + len(outages.first) > len(outages.start_h):  # The closing rows need space too.
        raise OverflowError("A sampled year has more outages than its arrays can hold.")
    position = np.uint64(row)  # An unsigned index saves the test for a negative one.
    outages.start_h[position], outages.end_h[position] = start_h, end_h
    outages.lost_share[position] = lost_share
    return row + 1


@inline_subkernel
def _draw_two_state_outages(
    components: Components, component: int, key: Any, hours: int, outages: Outages, row: int
) -> int:
    """Do the work of `_draw_component` for full outages with exponential repair times."""
    mttf_h, mttr_h = components.mttf_h[component], components.mttr_h[component]
    stream, u = draw_uniform(open_stream(key, components.key[component]))
    first = end = 0
    if len(outages.first_draw):
        first, end = outages.first_draw[component], outages.first_draw[component + 1]
    if first < end:
        stream, up_h = skip_draws(stream, end - first), mttf_h * outages.draws[np.uint64(first)]
    else:
        stream, up_h = draw_exponential(stream, mttf_h)
    # The first outage starts at time 0 if the component is out when the year begins.
    time_h = 0.0 if u < components.unavailability[component] else up_h
    for draw in range(first + 1, end, 2):
        if time_h >= hours:
            return row
        down_h = mttr_h * outages.draws[np.uint64(draw)]
        row = _write_outage(outages, row, time_h, min(time_h + down_h, hours), 1.0)
        time_h += down_h + mttf_h * outages.draws[np.uint64(draw + 1)]
    while time_h < hours:  # The draws that were made in advance have run out.
        stream, down_h = draw_exponential(stream, mttr_h)
        stream, up_h = draw_exponential(stream, mttf_h)
        row = _write_outage(outages, row, time_h, min(time_h + down_h, hours), 1.0)
        time_h += down_h + up_h
    return row


@subkernel
def _draw_general_outages(
    components: Components, component: int, key: Any, hours: int, outages: Outages, row: int
) -> int:
    """Do the work of `_draw_component` for a derated state or non-exponential repair times."""
    parameters = components.derating_and_repair[component]
    stream, u = draw_uniform(open_stream(key, components.key[component]))
    time_h = 0.0
    if u < components.unavailability[component] + parameters.derated_probability:
        scale_h, lost_share = _describe_outage(
            components, component, u < parameters.derated_probability
        )
        stream, _, time_h = draw_repair_under_way(
            stream, parameters.repair_kind, parameters.repair_shape, scale_h
        )
        row = _write_outage(outages, row, 0.0, min(time_h, hours), lost_share)
    return _draw_cycles(components, component, stream, time_h, hours, outages, row)


@subkernel
def _draw_around(
    components: Components,
    component: int,
    key: Any,
    hours: int,
    outages: Outages,
    row: int,
    time_h: float,
    is_partial: bool,
) -> int:
    """Do the work of `_draw_component`, given that an outage is under way at `time_h`."""
    parameters = components.derating_and_repair[component]
    scale_h, lost_share = _describe_outage(components, component, is_partial)
    stream = open_stream(key, components.key[component])
    stream, elapsed_h, remaining_h = draw_repair_under_way(
        stream, parameters.repair_kind, parameters.repair_shape, scale_h
    )
    start_h, end_h = max(time_h - elapsed_h, 0.0), min(time_h + remaining_h, hours)
    # Reversed in time, the process is the same. So draw the past as a future, and then mirror it.
    past = open_stream(stream, _PAST_KEY)
    first, row = row, _draw_cycles(components, component, past, 0.0, start_h, outages, row)
    for low in range(first, (first + row + 1) // 2):
        high = first + row - 1 - low
        earlier = (
            start_h - outages.end_h[high],
            start_h - outages.start_h[high],
            outages.lost_share[high],
        )
        later = (
            start_h - outages.end_h[low],
            start_h - outages.start_h[low],
            outages.lost_share[low],
        )
        _write_outage(outages, low, *earlier)
        _write_outage(outages, high, *later)
    row = _write_outage(outages, row, start_h, end_h, lost_share)
    return _draw_cycles(components, component, stream, end_h, hours, outages, row)


@inline_subkernel
def _draw_cycles(
    components: Components,
    component: int,
    stream: Any,
    time_h: float,
    until_h: float,
    outages: Outages,
    row: int,
) -> int:
    """Write the outages up to `until_h` of a component that is in service at `time_h`."""
    parameters = components.derating_and_repair[component]
    while True:
        stream, up_h = draw_exponential(stream, components.mttf_h[component])
        stream, u = draw_uniform(stream)
        time_h += up_h
        if time_h >= until_h:
            return row
        scale_h, lost_share = _describe_outage(
            components, component, u < parameters.derated_outage_share
        )
        stream, down_h = draw_repair(
            stream, parameters.repair_kind, parameters.repair_shape, scale_h
        )
        row = _write_outage(outages, row, time_h, min(time_h + down_h, until_h), lost_share)
        time_h += down_h


@inline_subkernel
def _describe_outage(
    components: Components, component: int, is_partial: bool
) -> tuple[float, float]:
    """Return the scale of an outage's repair time, in hours, and the share of the capacity lost."""
    parameters = components.derating_and_repair[component]
    if is_partial:
        return parameters.repair_scale * parameters.derated_mttr_h, parameters.derated_lost_share
    return parameters.repair_scale * components.mttr_h[component], 1.0
