"""One module for each sub-command, found by its name.

A module gives ``add_arguments(parser)`` and ``main(arguments) -> exit code``; its docstring is its
help. Every module here is loaded for ``--help``, so each imports heavy things inside ``main``.
"""
