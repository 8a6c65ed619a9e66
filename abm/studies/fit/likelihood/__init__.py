"""The chance of a laboratory's observations under a scenario. `method.py` says what each way of finding it gives."""
