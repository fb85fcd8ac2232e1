"""Running and recording the slow model. Nothing here imports torch: solver workers load it."""
