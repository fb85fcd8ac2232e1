_target_: bridgegp.reliability.subset.SubsetSimulation
_analyses_: [reliability]
