_target_: bridgegp.surrogates.kriging.Kriging
