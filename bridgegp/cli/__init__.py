"""Study files and Hydra to ordinary constructors; progress; exit codes."""
