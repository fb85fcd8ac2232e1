# A surrogate refined at the optimum, or the model itself if it takes no random input.
_target_: null
