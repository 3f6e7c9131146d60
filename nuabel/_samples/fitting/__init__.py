"""One fit of rows whose model is settled. Start at `solve.py`."""
