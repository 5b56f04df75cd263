"""Economics, the Pyomo model, the searches, ranking and tariffs."""
