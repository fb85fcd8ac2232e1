"""Pure mechanics."""
