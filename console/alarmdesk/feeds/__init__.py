"""Live sources: a module for each protocol, behind the contract in `contract.py`."""
