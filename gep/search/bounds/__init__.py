"""Lower bounds on a year's costs and risk that hold for every fleet: the valid cuts."""
