_target_: bridgegp.reliability.subset.SubsetSimulation
