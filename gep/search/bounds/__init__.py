"""Valid cuts: lower bounds on a year's cost and unreliability that apply to every fleet."""
