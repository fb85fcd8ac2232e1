_target_: bridgegp.surrogates.pc_kriging.PCKriging
