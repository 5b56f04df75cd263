"""Seeded random cases for the benchmarks and the tests.

A case depends on the order of the random draws, so reordering them changes every result.
"""

import numpy as np

import gep
from gep.schema.columns import list_given_cells


def _draw_unit(random, name, capacity_mw, cost_per_mwh):
    """Return a row of the units table, with random outage data, fixed cost and emission rate."""
    return {
        "name": name,
        "capacity_mw": capacity_mw,
        "forced_outage_rate": round(random.uniform(0.02, 0.1), 3),
        "mttr_h": round(random.uniform(30, 120)),
        "variable_cost_per_mwh": round(cost_per_mwh, 2),
        "fixed_cost_per_kw_year": round(random.uniform(5, 30), 1),
        "emission_t_per_mwh": round(random.uniform(0, 1), 2),
    }


def _build_on_rts_load(study, units, **tables):
    """Return a case with the given units and the RTS-79 load shape, consumers and damage costs."""
    tables = {"fuels": [], "heat_rates": []} | tables
    return (
        gep.read_case("rts79")
        .with_tables(study=None)
        .with_tables(study=study, units=units, **tables)
    )


def small_study(seed, years=6, candidates=3, max_units=6):
    """Return a thermal expansion study that is small enough for the `exact` search.

    Each optional constraint or setting of a real study appears in about a third of the seeds.
    """
    random = np.random.default_rng(seed)

    def sometimes(**cells):
        """Return the cells with probability 0.35, and otherwise none."""
        return cells if random.random() < 0.35 else {}

    first_year = 2030
    units = [
        _draw_unit(random, f"unit {i}", round(random.uniform(30, 90), 1), random.uniform(15, 90))
        | {"count": 2}
        for i in range(5)
    ]
    peak_mw = 0.76 * sum(2 * unit["capacity_mw"] for unit in units)
    units[0] |= sometimes(retirement_year=first_year + years // 2)
    units[1] |= {"fuel": "gas", "heat_rate_curve": "steam", "variable_cost_per_mwh": 2}
    candidate_rows = []
    for index in range(candidates):
        cost = random.uniform(15, 90)
        candidate_rows.append(
            _draw_unit(random, f"new {index}", round(random.uniform(40, 110)), cost)
            | {"investment_per_kw": round(random.uniform(0.8, 1.2) * (2600 - 22 * cost))}
            | {"life_years": 25, "max_units": max_units}
            | sometimes(max_units_per_year=2)
        )
    candidate_rows[0] |= sometimes(earliest_year=first_year + 1) | sometimes(lead_time_years=2)
    candidate_rows[1] |= sometimes(life_years=max(2, years // 2), investment_per_kw=150)
    candidate_rows[1] |= sometimes(latest_year=first_year + years - 2)
    if candidates > 2:
        candidate_rows[2] |= sometimes(requires="new 1")
        if random.random() < 0.35:
            candidate_rows[0]["exclusive_group"] = candidate_rows[2]["exclusive_group"] = "site"
    study = {
        "currency": "USD",
        "first_year": first_year,
        "years": years,
        "peak_mw": peak_mw,
        "load_growth": round(random.uniform(0.02, 0.07), 3),
        "discount_rate": round(random.uniform(0.02, 0.12), 3),
        **sometimes(load_uncertainty=0.02),
        **sometimes(end_effects="perpetuity"),
        **sometimes(emission_price_per_t=30),
        **sometimes(max_builds_per_year=3),
        **sometimes(capital_budget_per_year=400e6),
    }
    limits = [
        [{"metric": "lolc", "limit": 2e6, "growth": 0.05, "risk": 0.1}],
        [
            {"metric": "lole", "limit": 8},
            {"metric": "lole", "limit": 4, "first_year": first_year + years - 1},
        ],
        [{"metric": "eens", "limit": 300}, {"metric": "reserve_margin", "limit": 0.25}],
        [{"metric": "lolf", "limit": 2}],
    ][seed % 4]
    rts = gep.read_case("rts79")
    case = _build_on_rts_load(
        study,
        units,
        candidates=candidate_rows,
        limits=limits,
        fuels=[{"name": "gas", "price_per_mmbtu": 4, **sometimes(escalation=0.05)}],
        heat_rates=[
            list_given_cells(p) | {"curve": "steam"}
            for p in rts.heat_rates
            if p.curve == "coal 155"
        ],
        committed=[{"year": first_year + 1, "candidate": "new 1"}]
        if random.random() < 0.35
        else [],
        forecast=[{"year": first_year + 1, "peak_mw": 1.1 * peak_mw}]
        if random.random() < 0.35
        else [],
    )
    if random.random() < 0.35:
        # This cap binds if high-emission units meet the load growth up to the last year.
        emitted = gep.evaluate(case, evaluator="analytic", metrics="emissions")["emissions"].value
        cap = {"metric": "emissions", "limit": 1.35 * emitted}
        case = case.with_tables(limits=[*limits, cap])
    return case


def flexible_study(seed, years=4, max_units=4):
    """Return an expansion study with thermal units, reservoir hydro, storage, and wind or solar.

    About 60% of the seeds have an emission cap.
    """
    random = np.random.default_rng(seed)
    first_year = 2030
    hour = np.arange(8736)

    def sometimes(**cells):
        """Return the cells with probability 0.35, and otherwise none."""
        return cells if random.random() < 0.35 else {}

    def draw_storage(name, capacity_mw):
        size = {"storage_mwh": capacity_mw * int(random.integers(2, 7)), "emission_t_per_mwh": 0}
        efficiency = round(random.uniform(0.7, 0.95), 2)
        return (
            _draw_unit(random, name, capacity_mw, 0.5)
            | size
            | {"round_trip_efficiency": efficiency}
        )

    def draw_clean_unit(name, capacity_mw, **cells):
        return _draw_unit(random, name, capacity_mw, 1) | {"emission_t_per_mwh": 0} | cells

    units = [
        _draw_unit(random, f"unit {i}", round(random.uniform(30, 80)), random.uniform(20, 140))
        | {"count": 2}
        for i in range(4)
    ]
    units[0] |= sometimes(retirement_year=first_year + years // 2)
    units[1] |= sometimes(maintenance_weeks=3)
    units += [draw_clean_unit("dam", 40, count=2, energy_limit="dam"), draw_storage("pumps", 20)]
    peak_mw = 0.8 * sum(unit["capacity_mw"] * unit.get("count", 1) for unit in units)
    renewable = random.choice(["wind", "solar"])
    candidate_rows = [
        (_draw_unit(random, "new gas", 50, random.uniform(50, 90)), 800),
        (
            draw_clean_unit("new farm", 60, profile=str(renewable)),
            1300 if renewable == "wind" else 700,
        ),
        (draw_storage("new store", 25), 500)
        if seed % 3
        else (draw_clean_unit("new dam", 40, energy_limit="dam"), 2200),
    ]
    days = [(1, 120), (121, 250), (251, 364)]
    study = {"currency": "USD", "first_year": first_year, "years": years, "peak_mw": peak_mw}
    study |= {"load_growth": round(random.uniform(0.03, 0.07), 3), "discount_rate": 0.08}
    study |= sometimes(storage_dispatch="reliability") if seed % 2 else {}
    wind = np.repeat(random.beta(1.2, 2.2, len(hour) // 6), 6)
    clear_sky = np.maximum(-np.cos(2 * np.pi * hour / 24), 0)
    solar = clear_sky * np.repeat(random.uniform(0.3, 1, 364), 24)
    case = _build_on_rts_load(
        study,
        units,
        candidates=[
            plant
            | {"investment_per_kw": round(capital * random.uniform(0.7, 1.3))}
            | {"life_years": 25, "max_units": max_units}
            for plant, capital in candidate_rows
        ],
        profiles={"wind": wind.round(3), "solar": solar.round(3)},
        energy_limits=[
            {"name": "dam", "first_day": a, "last_day": b, "dispatch": "peak-shaving"}
            | {"energy_mwh": round(40 * 24 * (b - a + 1) * random.uniform(0.15, 0.6))}
            for a, b in days
        ],
        limits=[{"metric": "lole", "limit": 10}],
    )
    if random.random() < 0.6:
        emitted = gep.evaluate(case, metrics="emissions", samples=100)["emissions"].value
        cap = {"metric": "emissions", "limit": round(emitted), "growth": -0.02}
        case = case.with_tables(limits=[{"metric": "lole", "limit": 10}, cap])
    return case


def targeted_study(seed):
    """Return a `flexible_study` with costs that change by year, a unit that may retire, and targets.

    The seed sets the kind of target. Its level is halfway from the best plan without it to what the
    largest fleet achieves.
    """
    case = flexible_study(seed, max_units=3)
    random, (first_year, *_, last_year) = np.random.default_rng(seed), case.study.horizon
    most_expensive = max(case.units, key=lambda unit: unit.variable_cost_per_mwh)

    def label(plant):
        cells = list_given_cells(plant) | {
            "groups": "thermal" if plant.emission_t_per_mwh else "clean"
        }
        if plant is most_expensive:
            cells |= {"may_retire_from": first_year + 1, "fixed_cost_per_kw_year": 90}
        return cells | ({"groups": None} if plant.storage_mwh else {})

    def change(table, plant, column, factor):
        value = getattr(plant, column)
        cells = {"table": table, "name": plant.name, "column": column}
        return cells | {first_year: value, last_year: value * factor}

    group, quantity, bound = [
        ("clean", "energy_share", "minimum"),
        ("thermal", "energy_gwh", "maximum"),
        ("new farm", "capacity_mw", "minimum"),
        (
            min(case.units[:4], key=lambda u: u.variable_cost_per_mwh).name,
            "energy_share",
            "maximum",
        ),
    ][seed % 4]
    target = {"group": group, "quantity": quantity, "first_year": last_year - 1}
    case = case.with_tables(
        units=[*map(label, case.units)],
        candidates=[*map(label, case.candidates)],
        limits=case.limits[:1],
        by_year=[
            *(
                change("candidates", c, "investment_per_kw", random.uniform(0.5, 1.2))
                for c in case.candidates
            ),
            change("units", case.units[2], "variable_cost_per_mwh", 1.3),
        ],
        targets=[target | {bound: 1, "first_year": last_year + 1}],
        plans=[
            {"plan": "all", "year": first_year, "candidate": c.name, "units": 3}
            for c in case.candidates
        ],
    )
    plans = gep.plan(case, top=1, samples=200).best, gep.compare(case, samples=200).best
    level = np.mean([plan.years[-1].metrics[case.targets[0].metric].value for plan in plans])
    level *= 1.001 if bound == "maximum" else 0.999  # The two plans may be the same.
    return case.with_tables(targets=[target | {bound: level}], plans=None)


def large_study(limit, units=300, years=20, seed=1):
    """Return a study of distinct units and eight candidates, from base load to peaking.

    `limit` is the only row of its limits table.
    """
    random = np.random.default_rng(seed)
    existing = [
        _draw_unit(
            random,
            f"unit {i}",
            round(
                random.choice([25, 50, 100, 200, 400], p=[0.25, 0.3, 0.25, 0.15, 0.05])
                * random.uniform(0.8, 1.2),
                1,
            ),
            random.uniform(10, 110),
        )
        for i in range(units)
    ]
    for unit in existing[: units // 10]:
        unit["retirement_year"] = 2030 + int(random.integers(2, years))
    # Each candidate has a size in MW, a variable cost per MWh and an investment per kW.
    technologies = zip(
        (600, 400, 450, 300, 250, 150, 100, 50),
        (12, 24, 38, 45, 55, 72, 85, 100),
        (4300, 3000, 1900, 1500, 1150, 800, 680, 600),
        strict=True,
    )
    candidate_rows = [
        _draw_unit(random, f"new {mw} MW", mw, cost)
        | {"investment_per_kw": capital, "life_years": 30, "max_units_per_year": 6}
        for mw, cost, capital in technologies
    ]
    peak_mw = round(0.88 * sum(unit["capacity_mw"] for unit in existing))
    study = {
        "name": "Generated",
        "currency": "USD",
        "first_year": 2030,
        "years": years,
        "peak_mw": peak_mw,
    }
    study |= {"load_growth": 0.025, "discount_rate": 0.07, "load_uncertainty": 0.01}
    return _build_on_rts_load(study, existing, candidates=candidate_rows, limits=[limit])


def meshed_system(buses=400, seed=1, stress=1.0):
    """Return a meshed DC network of random buses in a plane, each joined to its nearest ones.

    The branch ratings leave a margin over the flows at peak load with no outages. A `stress` above
    1 raises the load and lowers the ratings.
    """
    from gep.power.network.dc_flow import build_network

    random = np.random.default_rng(seed)
    coordinates = random.random((buses, 2))
    distance = np.linalg.norm(coordinates[:, None] - coordinates, axis=2)
    # A spanning tree keeps the network connected, and links to the two nearest buses mesh it.
    ends = {(int(np.argmin(distance[bus, :bus])), bus) for bus in range(1, buses)}
    ends |= {
        (min(a, b), max(a, b)) for a in range(buses) for b in np.argsort(distance[a])[1:3].tolist()
    }
    units = [
        _draw_unit(random, f"unit {i}", round(random.uniform(50, 400)), 30)
        | {"bus": f"{random.integers(buses):04}"}
        for i in range(buses // 2)
    ]
    shares = random.dirichlet(np.full(buses, 3.0))
    classes = ("residential", "commercial", "industrial")
    peak_mw = 0.87 * stress * sum(unit["capacity_mw"] for unit in units)
    branches = [
        {
            "name": f"{a:04}-{b:04}",
            "from_bus": f"{a:04}",
            "to_bus": f"{b:04}",
            "x_pu": 0.01 + distance[a, b],
        }
        | {"failure_rate_per_year": 0.4, "mttr_h": 10}
        for a, b in sorted(ends)
    ]
    case = _build_on_rts_load(
        {"name": "Generated", "currency": "USD", "peak_mw": peak_mw, "network": "dc"},
        units,
        buses=[
            {"bus": f"{bus:04}", "area": f"area {int(3 * x)}"}
            for bus, (x, _) in enumerate(coordinates)
        ],
        branches=branches,
        consumers=[
            {
                "bus": f"{bus:04}",
                "class": classes[bus % 3],
                "load_share": share,
                "shed_order": bus % 3,
            }
            for bus, share in enumerate(shares)
        ],
    )
    injection_mw = -peak_mw * shares
    for unit in units:
        injection_mw[int(unit["bus"])] += 0.87 * stress * unit["capacity_mw"]
    flows_mw = np.abs(injection_mw @ build_network(case).grid.ptdf)
    rated = [
        b | {"rating_mva": round(1.5 * mw + 200) / stress**4}
        for b, mw in zip(branches, flows_mw, strict=True)
    ]
    return case.with_tables(branches=rated)


def ring_system(buses=5_000, chords=0):
    """Return a DC ring with a consumer at every bus, and a 100 MW unit at every tenth.

    `chords` further branches each join a bus to the next but one.
    """
    random = np.random.default_rng(1)
    units = [
        _draw_unit(random, f"unit {bus}", 100, 30) | {"bus": f"{bus:04}"}
        for bus in range(0, buses, 10)
    ]
    ends = [(bus, (bus + 1) % buses) for bus in range(buses)]
    ends += [(bus, (bus + 2) % buses) for bus in range(chords)]
    line = {"x_pu": 0.01, "rating_mva": 1_000, "failure_rate_per_year": 0.01, "mttr_h": 10}
    return _build_on_rts_load(
        {"name": "Ring", "currency": "USD", "peak_mw": 95 * len(units), "network": "dc"},
        units,
        buses=[{"bus": f"{bus:04}"} for bus in range(buses)],
        branches=[
            {"name": f"{a:04}-{b:04}", "from_bus": f"{a:04}", "to_bus": f"{b:04}"} | line
            for a, b in ends
        ],
        consumers=[
            {"bus": f"{bus:04}", "class": "residential", "load_share": 1 / buses}
            for bus in range(buses)
        ],
    )


def radial_network(sections, load_points, feeders, ties, seed=1):
    """Return a distribution case of randomly branching feeders, with the given element counts.

    It has breakers, fuses, disconnectors, and ties of limited capacity.
    """
    random, rbts = np.random.default_rng(seed), gep.read_case("rbts-bus2")
    rows = []
    for index in range(sections):
        feeder, position = index % feeders, index // feeders
        parent = (
            feeder + feeders * int(random.integers(max(0, position - 4), position))
            if position
            else None
        )
        switch = (
            "breaker" if parent is None else random.choice(["fuse", "disconnect", "disconnect", ""])
        )
        rows.append(
            {
                "name": f"s{index}",
                "to_node": f"n{index}",
                "line": "line",
                "length_km": random.uniform(0.2, 1),
            }
            | {"from_node": f"source {feeder % 2}" if parent is None else f"n{parent}"}
            | ({switch: True} if switch else {})
            | ({"transformer": "transformer"} if random.random() < 0.4 else {})
        )

    def draw_node():
        return f"n{random.integers(sections)}"

    return rbts.with_tables(
        sources=[{"node": "source 0"}, {"node": "source 1"}],
        sections=rows,
        load_points=[
            {
                "name": f"p{i}",
                "node": draw_node(),
                "customers": int(random.integers(1, 200)),
                "class": "residential",
            }
            | {"average_mw": random.uniform(0.1, 0.6)}
            for i in range(load_points)
        ],
        ties=[
            {
                "name": f"t{i}",
                "node_a": draw_node(),
                "node_b": draw_node(),
                "capacity_mw": random.uniform(0, 3),
            }
            for i in range(ties)
        ],
    )
