"""What the user hands over: tables, players, events and input laws."""
