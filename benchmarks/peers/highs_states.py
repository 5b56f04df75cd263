"""Minimum load curtailment of a DC network state, solved by HiGHS in the bus-angle formulation.

This is the peer in bench_network.py, and an independent check of gep's solver in the tests.
"""

import highspy
import numpy as np


class HighsStateSolver:
    """A linear programme in which only the bounds change between states, so solves start warm.

    The columns are generation by bus, curtailment by load group, branch flows and bus angles. The
    rows are the power balance of each bus, then the DC flow equation of each branch.
    """

    def __init__(self, system):
        self.system = system
        self.solver = solver = highspy.Highs()
        solver.silent()
        network = system.network
        load_groups = system.consumers.load_groups
        self.unit_bus = [network.bus_index[g.bus] for g in system.units for _ in range(g.count)]
        self.unit_mw = np.array([g.capacity_mw for g in system.units for _ in range(g.count)])
        # A branch without a rating gets one that never binds.
        self.rating_mw = np.array([branch.rating_mva or 1e7 for branch in network.branches])
        bus_count = len(network.buses)
        output = solver.addVariables(bus_count)
        self.curtailment = solver.addVariables(len(load_groups.bus))
        flow = solver.addVariables(len(self.rating_mw))
        angle = solver.addVariables(bus_count, lb=-highspy.kHighsInf)
        inflow = list(output)
        for bus, curtailment in zip(load_groups.bus, self.curtailment, strict=True):
            inflow[bus] = inflow[bus] + curtailment
        flow_equations = []
        for branch, mw in zip(network.branches, flow, strict=True):
            start, end = network.bus_index[branch.from_bus], network.bus_index[branch.to_bus]
            inflow[start], inflow[end] = inflow[start] - mw, inflow[end] + mw
            flow_equations.append(branch.x_pu * mw - angle[start] + angle[end] == 0)
        solver.addConstrs([*(1 * total == 0 for total in inflow), *flow_equations])
        solver.setObjective(sum(self.curtailment))

    def min_curtailment_mw(self, out, hour):
        """Return the minimum total curtailment in an hour, in MW.

        `out` has an entry for each unit and then each branch: 1 if it is on outage, otherwise 0.
        """
        load_groups = self.system.consumers.load_groups
        bus_count = len(self.system.network.buses)
        unit_out, branch_out = out[: len(self.unit_mw)], out[len(self.unit_mw) :]
        load_mw = load_groups.share * self.system.load.curves_mw[0, load_groups.curve, hour]
        available_mw = np.bincount(self.unit_bus, self.unit_mw * (1 - unit_out), bus_count)
        limit_mw = self.rating_mw * (1 - branch_out)
        upper = np.concatenate([available_mw, load_mw, limit_mw])
        lower = np.concatenate([np.zeros(bus_count + len(load_mw)), -limit_mw])
        self.solver.changeColsBounds(len(upper), np.arange(len(upper)), lower, upper)
        # The flow equation of a branch on outage is relaxed, so it does not tie its buses' angles.
        slack = np.where(branch_out, highspy.kHighsInf, 0)
        bus_mw = np.bincount(load_groups.bus, load_mw, bus_count)
        rows = bus_count + len(slack)
        self.solver.changeRowsBounds(
            rows, np.arange(rows), np.append(bus_mw, -slack), np.append(bus_mw, slack)
        )
        self.solver.run()
        assert self.solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.solver.getObjectiveValue()

    def minimise_within_caps(self, costs, caps):
        """Return the minimum of costs · curtailment in the state that was solved last.

        Each (weights, cap) in `caps` adds the constraint weights · curtailment <= cap, for this
        solve only.
        """
        solver, rows = self.solver, self.solver.getNumRow()
        columns = np.array([variable.index for variable in self.curtailment])
        for weights, cap in caps:
            solver.addRow(-highspy.kHighsInf, cap, len(columns), columns, weights)
        solver.changeColsCost(len(columns), columns, costs)
        solver.run()
        assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        minimum = solver.getObjectiveValue()
        solver.deleteRows(len(caps), np.arange(rows, rows + len(caps)))
        solver.changeColsCost(len(columns), columns, np.ones(len(columns)))
        return minimum
