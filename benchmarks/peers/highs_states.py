"""A state's least curtailment by HiGHS, in bus angles: the benchmark's peer and the tests' twin."""

import highspy
import numpy as np


class HighsJudge:
    """One model, whose bounds change from state to state, so that each solve starts warm."""

    def __init__(self, system):
        self.system, self.solver = system, highspy.Highs()
        self.solver.silent()
        network, blocks, solver = system.network, system.consumers.blocks, self.solver
        self.unit_bus = [network.bus_index[g.bus] for g in system.units for _ in range(g.count)]
        self.unit_mw = np.array([g.capacity_mw for g in system.units for _ in range(g.count)])
        self.rating_mw = np.array([branch.rating_mva or 1e7 for branch in network.branches])
        buses = len(network.buses)
        output, self.cut, flow = (
            solver.addVariables(n) for n in (buses, len(blocks.bus), len(self.rating_mw))
        )
        angle = solver.addVariables(buses, lb=-highspy.kHighsInf)
        inflow = list(output)
        for bus, cut in zip(blocks.bus, self.cut, strict=True):
            inflow[bus] = inflow[bus] + cut
        laws = []
        for branch, mw in zip(network.branches, flow, strict=True):
            start, end = network.bus_index[branch.from_bus], network.bus_index[branch.to_bus]
            inflow[start], inflow[end] = inflow[start] - mw, inflow[end] + mw
            laws.append(branch.x_pu * mw - angle[start] + angle[end] == 0)
        solver.addConstrs([*(1 * total == 0 for total in inflow), *laws])
        solver.setObjective(sum(self.cut))

    def least_cut_mw(self, out, hour):
        blocks, buses, units = (
            self.system.consumers.blocks,
            len(self.system.network.buses),
            len(self.unit_mw),
        )
        load_mw = blocks.share * self.system.load.curves_mw[0, blocks.curve, hour]
        limit_mw, slack = (
            self.rating_mw * (1 - out[units:]),
            np.where(out[units:], highspy.kHighsInf, 0),
        )
        upper = np.concatenate(
            [np.bincount(self.unit_bus, self.unit_mw * (1 - out[:units]), buses), load_mw, limit_mw]
        )
        lower = np.concatenate([np.zeros(buses + len(load_mw)), -limit_mw])
        bus_mw = np.bincount(blocks.bus, load_mw, buses)
        self.solver.changeColsBounds(len(upper), np.arange(len(upper)), lower, upper)
        rows = buses + len(slack)
        self.solver.changeRowsBounds(
            rows, np.arange(rows), np.append(bus_mw, -slack), np.append(bus_mw, slack)
        )
        self.solver.run()
        assert self.solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.solver.getObjectiveValue()

    def best_within(self, costs, caps):
        """The least costs · cut of the last state, if each (weights · cut) stays within its cap."""
        solver, rows = self.solver, self.solver.getNumRow()
        columns = np.array([cut.index for cut in self.cut])
        for weights, cap in caps:
            solver.addRow(-highspy.kHighsInf, cap, len(columns), columns, weights)
        solver.changeColsCost(len(columns), columns, costs)
        solver.run()
        assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        least = solver.getObjectiveValue()
        solver.deleteRows(len(caps), np.arange(rows, rows + len(caps)))
        solver.changeColsCost(len(columns), columns, np.ones(len(columns)))
        return least
