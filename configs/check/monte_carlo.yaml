_target_: bridgegp.reliability.monte_carlo.MonteCarlo
