"""Live sources: a folder for each protocol, behind the contract in `contract.py`."""
