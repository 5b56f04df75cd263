"""Sampling of a year's scenario, load level and forced outages, for sequential Monte Carlo.

Each component has its own random stream, so it has the same outages in every plan (common random
numbers). MTTF and MTTR are the mean times to failure and to repair. Scenarios and load levels are
defined in `load.Load`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gep.compiled import inline_subkernel, subkernel
from gep.power.system.repairs import EXPONENTIAL, draw_repair
from gep.power.system.system import System
from gep.power.system.units import NO_COST, UnitGroup
from gep.sampling.streams import (
    draw_choice,
    draw_exponential,
    draw_uniform,
    fill_exponentials,
    make_key,
    open_stream,
    reserve_draws,
    sample_key,
)

_SCENARIO_KEY, _LEVEL_KEY = make_key("scenario"), make_key("load level")


# These are a component's parameters beyond the two-state model with exponential times.
_DERATING_AND_REPAIR = np.dtype(
    [
        ("applies", np.bool_),  # whether it has a derated state or non-exponential repair times
        ("derated_probability", float),  # the long-run probability of the derated state
        ("derated_outage_share", float),  # the share of its outages that are partial
        ("derated_lost_share", float),  # the share of its capacity that a partial outage takes out
        ("derated_mttr_h", float),
        ("repair_kind", np.int64),  # this and the next two are `UnitGroup.repair_model`
        ("repair_shape", float),
        ("repair_scale", float),
    ],
    align=True,
)


class Components(NamedTuple):
    """The individual components that can fail, as arrays for kernels.

    `Components.build(system)` lists the generating units in merit order, then the storage units,
    and then `system.network.branches` or `system.interconnectors`. Each attribute has one entry
    for each component.

    Attributes
    ----------
    key : numpy.ndarray
        The key of the component's random stream (uint64), for `open_stream`. It depends only on the
        component's name and number, so it is the same in every plan.
    capacity_mw : numpy.ndarray
        The generating capacity, in MW. It is 0 for branches and lines, and for storage units unless they were
        passed to `build` in `groups`.
    unavailability : numpy.ndarray
        The probability of being on full forced outage.
    mttf_h : numpy.ndarray
        The mean time at full capacity before a full or partial outage, in hours. It is finite but
        huge for a component that never fails or has no repair time.
    mttr_h : numpy.ndarray
        The mean time to repair a full outage, in hours; 0 if the case gives none.
    profile : numpy.ndarray
        The number of the component's availability profile, which `usable_share` reads. It is 0 if
        the whole capacity is usable in every hour.

    Examples
    --------
    >>> components = gep.plugin.Components.build(gep.testing.build_system("rts79"))
    >>> len(components.key), float(components.capacity_mw.sum())
    (32, 3405.0)
    >>> components.mttr_h[components.capacity_mw == 400].tolist()
    [150.0, 150.0]
    """

    key: np.ndarray
    capacity_mw: np.ndarray
    unavailability: np.ndarray
    mttf_h: np.ndarray
    mttr_h: np.ndarray
    derating_and_repair: np.ndarray  # [component]: records of `_DERATING_AND_REPAIR`
    profile: np.ndarray
    profiles: np.ndarray  # [scenario, profile, hour]: usable share of capacity; profile 0 is all 1

    @classmethod
    def build(cls, system: System, groups: Sequence[UnitGroup] | None = None) -> "Components":
        """Return the components of a system, or of some of its unit groups.

        Parameters
        ----------
        system : System
            The system, which also gives the number of scenarios and hours.
        groups : sequence of UnitGroup, optional
            The groups to list, in this order, each repeated `count` times. By default, all
            generating units, storage units, branches and interconnectors are listed.

        Returns
        -------
        Components
            The arrays are only read by gep's subkernels, so threads can share them.
        """
        groups = _list_all_components(system) if groups is None else groups
        counts = [group.count for group in groups]
        group_profiles = [group.profile for group in groups if group.profile is not None]
        profiles = np.ones(
            (len(system.load.scenario_weights), len(group_profiles) + 1, system.hours)
        )
        for row, profile in enumerate(group_profiles, start=1):
            profiles[:, row] = profile
        has_profile = np.array([group.profile is not None for group in groups], dtype=np.int64)
        unavailability = np.repeat([float(group.unavailability) for group in groups], counts)
        mttr_h = np.repeat([float(group.mttr_h or 0) for group in groups], counts)
        keys = [
            make_key("unit", group.name, group.first_number + n)
            for group in groups
            for n in range(group.count)
        ]
        parameters = np.array(
            [_build_derating_and_repair(group) for group in groups], _DERATING_AND_REPAIR
        )
        return cls(
            key=np.array(keys, dtype=np.uint64),
            capacity_mw=np.repeat([float(group.capacity_mw) for group in groups], counts),
            unavailability=unavailability,
            mttf_h=np.repeat([float(_compute_mttf_h(group)) for group in groups], counts),
            mttr_h=mttr_h,
            derating_and_repair=np.repeat(parameters, counts),
            # Groups with a profile are numbered from 1, and the others get 0.
            profile=np.repeat(np.cumsum(has_profile) * has_profile, counts),
            profiles=profiles,
        )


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
    # component's first draw, and by draw the state of its stream and its value for a mean of 1.
    first_draw: np.ndarray = np.zeros(0, np.int64)
    states: np.ndarray = np.zeros(0, np.uint64)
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
        draw_counts = 1 + 2 * np.ceil(mean_outages + 1.3 * np.sqrt(mean_outages))
        draw_counts *= (components.unavailability > 0) & ~parameters["applies"]
        first_draw = np.append(0, np.cumsum(draw_counts)).astype(np.int64)
        states, draws = np.zeros(first_draw[-1], np.uint64), np.zeros(first_draw[-1])
        start_h, end_h, lost_share = np.ones((3, rows))
        return cls(np.zeros_like(first_draw), start_h, end_h, lost_share, first_draw, states, draws)


def _build_derating_and_repair(group: UnitGroup) -> tuple:
    """Return the fields of a group's `_DERATING_AND_REPAIR` record."""
    remaining_share, probability, mttr_h = group.derated or (1.0, 0.0, 0.0)
    outage_share = group.deratings_per_h / (group.deratings_per_h + group.failures_per_h or 1)
    applies = bool(group.derated) or group.repair_model[0] != EXPONENTIAL
    return (
        applies,
        probability,
        outage_share,
        1 - remaining_share,
        mttr_h or 0.0,
        *group.repair_model,
    )


def _list_all_components(system: System) -> tuple[UnitGroup, ...]:
    """Return the generating units, then the storage units and the network as units of no capacity."""
    storage_units = (replace(group, capacity_mw=0.0) for group in system.storage_units)
    # The name selects the random stream. The "\0" keeps it apart from the name of any unit.
    branches = (
        UnitGroup(f"\0branch {b.name}", 1, None, 0.0, b.unavailability, b.mttr_h, NO_COST, 0.0)
        for b in system.network.branches
    )
    lines = (replace(group, capacity_mw=0.0) for group in system.interconnectors)
    return (*system.units, *storage_units, *branches, *lines)


def _compute_mttf_h(group: UnitGroup) -> float:
    """Return a unit's mean time at full capacity between outages, full or partial."""
    _, probabilities = group.states
    full_capacity_probability = probabilities[1]
    # The lower limit on the frequency keeps the result finite for a unit that never fails.
    return full_capacity_probability / max(group.failures_per_h + group.deratings_per_h, 1e-200)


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
    for component in range(len(outages.first_draw) - 1):
        stream, _ = draw_uniform(open_stream(key, components.key[component]))
        first, end = outages.first_draw[component], outages.first_draw[component + 1]
        reserve_draws(stream, outages.states[first:end])
    fill_exponentials(outages.states, outages.draws)
    row = 0
    for component in range(len(components.key)):
        outages.first[component] = row
        if components.derating_and_repair[component].applies:
            row = _draw_general_outages(components, component, key, hours, outages, row)
        elif components.unavailability[component] > 0:
            row = _draw_two_state_outages(components, component, key, hours, outages, row)
        outages.start_h[row] = outages.end_h[row] = np.inf  # This is the closing row.
        row += 1
    outages.first[len(components.key)] = row


@inline_subkernel
def _draw_two_state_outages(
    components: Components, component: int, key: Any, hours: int, outages: Outages, row: int
) -> int:
    """Sample the outages of a component with full outages and exponential times.

    Write them from `row` onwards, and return the next free row.
    """
    mttf_h, mttr_h = components.mttf_h[component], components.mttr_h[component]
    stream, u = draw_uniform(open_stream(key, components.key[component]))
    draw = end_draw = 0
    if len(outages.first_draw):
        draw, end_draw = outages.first_draw[component], outages.first_draw[component + 1]
    if draw < end_draw:
        stream, up_h = outages.states[end_draw - 1], mttf_h * outages.draws[draw]
        draw += 1
    else:
        stream, up_h = draw_exponential(stream, mttf_h)
    # The first outage starts at time 0 if the component is out when the year begins.
    time_h = 0.0 if u < components.unavailability[component] else up_h
    max_rows = len(outages.start_h) - len(components.key)  # This leaves space for the closing rows.
    while time_h < hours:
        if row >= max_rows:
            raise OverflowError("A sampled year has more outages than its arrays can hold.")
        if draw < end_draw:
            down_h, up_h = mttr_h * outages.draws[draw], mttf_h * outages.draws[draw + 1]
            draw += 2
        else:
            stream, down_h = draw_exponential(stream, mttr_h)
            stream, up_h = draw_exponential(stream, mttf_h)
        outages.start_h[row], outages.end_h[row] = time_h, min(time_h + down_h, hours)
        outages.lost_share[row] = 1.0
        time_h += down_h + up_h
        row += 1
    return row


@subkernel
def _draw_general_outages(
    components: Components, component: int, key: Any, hours: int, outages: Outages, row: int
) -> int:
    """Sample the outages of a component with a derated state or non-exponential repair times.

    Write them from `row` onwards, and return the next free row.
    """
    parameters = components.derating_and_repair[component]
    stream, u = draw_uniform(open_stream(key, components.key[component]))
    is_under_way = u < components.unavailability[component] + parameters.derated_probability
    is_partial = u < parameters.derated_probability
    time_h = 0.0
    while True:
        if not is_under_way:
            stream, up_h = draw_exponential(stream, components.mttf_h[component])
            stream, u = draw_uniform(stream)
            time_h += up_h
            is_partial = u < parameters.derated_outage_share
        if time_h >= hours:
            return row
        if row >= len(outages.start_h) - len(components.key):
            raise OverflowError("A sampled year has more outages than its arrays can hold.")
        mttr_h = parameters.derated_mttr_h if is_partial else components.mttr_h[component]
        scale_h = parameters.repair_scale * mttr_h
        stream, down_h = draw_repair(
            stream, parameters.repair_kind, parameters.repair_shape, scale_h, is_under_way
        )
        outages.start_h[row], outages.end_h[row] = time_h, min(time_h + down_h, hours)
        outages.lost_share[row] = parameters.derated_lost_share if is_partial else 1.0
        time_h += down_h
        row += 1
        is_under_way = False  # Only the first outage can have started before the year did.


@inline_subkernel
def usable_share(components: Components, unit: int, scenario: int, hour: int) -> float:
    """Return the share of a component's capacity that is usable in one hour, forced outages aside.

    It reflects planned maintenance and any wind, solar or hydro profile. For a reservoir, it is the
    dispatch schedule. This is a subkernel: no index is checked.

    Parameters
    ----------
    components : Components
        From `Components.build`.
    unit : int
        An index into the arrays of `components`.
    scenario : int
        An index into `Load.scenario_weights`.
    hour : int
        The hour of the year, from 0 to `system.hours` - 1.

    Returns
    -------
    float
        The share, from 0 to 1.

    Examples
    --------
    >>> wind = {"name": "wind", "capacity_mw": 100, "forced_outage_rate": 0, "profile": "coast"}
    >>> profiles = {"coast": np.resize([0.8, 0.3], 8736)}
    >>> case = gep.make_case(units=[wind], profiles=profiles, load=np.full(8736, 20.0))
    >>> components = gep.plugin.Components.build(gep.testing.build_system(case))
    >>> float(gep.plugin.usable_share(components, 0, 0, 1))
    0.3
    """
    return components.profiles[scenario, components.profile[unit], hour]
