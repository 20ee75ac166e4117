"""The methods, a file each. `method.py` says what a file must give."""
