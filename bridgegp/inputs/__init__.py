"""Laws, their dependence, and space-filling designs."""
