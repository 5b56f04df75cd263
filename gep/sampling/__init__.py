"""Monte Carlo tools: estimates, random streams, the stopping rule and importance sampling."""
