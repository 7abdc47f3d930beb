"""The ``pme`` command, and its reader of tables as people really save them."""
