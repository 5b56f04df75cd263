"""Print gep's values for the comparison tables in docs/validation.md."""

import gep


def show(case, metrics, label=None, **options):
    """Evaluate a case, print each of the comma-separated metrics, and return the assessment."""
    assessment = gep.evaluate(case, metrics=metrics, **options)
    print(label or case, options)
    for name in metrics.split(","):
        print(f"  {name}: {assessment[name].value:.7g} ± {assessment[name].std_error:.2g}")
    return assessment


show("rts79", "lole,eens,lolf,production_cost", evaluator="analytic")
for case in ("rts79", "rts79-hydro"):
    assessment = show(case, "lole,eens,lolf,lolc", samples=200_000)
    print(f"  P(LOLC > 3 M$): {assessment.risk('lolc', 3e6)}")
    show(case, "production_cost", samples=2_000)
show("rts79", "lolc", beta=0.003)
show("rts79", "lolc", evaluator="cross-entropy", beta=0.005)
show("rts79", "lolc", evaluator="pseudo-chronological", beta=0.015)

for case in ("mrts", "mrts-areas", "rts79"):
    on_network = gep.read_case(case).with_settings(network="dc")
    show(on_network, "lolp,eens,lolf", case, evaluator="pseudo-chronological", beta=0.02)

for case in ("ieee14", "rts79-flow", "ieee118"):
    for mode, beta in (("cross-entropy", 0.01), ("monte-carlo", 0.05)):
        study = gep.read_case(case).with_settings(flow_mode=mode)
        event = study.rows("events")[0].name
        assessment = show(
            study, f"{event},{event} excess", f"{case}, {mode}", evaluator="load-flow", beta=beta
        )
        print(assessment.frame("Event sampling").to_string(), *assessment.notes, sep="\n")

for case in ("rts79-alternatives", "rts79-expansion"):
    totals = {plan.name: round(plan.cost.total / 1e6, 1) for plan in gep.compare(case).plans}
    print(case, totals)
