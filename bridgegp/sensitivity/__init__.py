"""How the uncertainty of the inputs spreads to the outputs: moments, densities, Sobol indices."""
