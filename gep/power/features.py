"""The optional parts of a case that an evaluator must either represent or refuse."""

from gep.case.case import Case


def features_of(case: Case) -> frozenset[str]:
    in_service = (*case.units, *case.candidates)
    used = {
        "energy limits": any(plant.energy_limit for plant in in_service),
        "a DC network": case.study.network == "dc",
        "load uncertainty": case.study.load_uncertainty > 0,
    }
    return frozenset(name for name, is_used in used.items() if is_used)
