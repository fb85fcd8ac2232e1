"""Reading and writing tables, as people and their programs save them."""
