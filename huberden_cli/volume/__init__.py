"""A stack as one volume: the energy with a third difference."""
