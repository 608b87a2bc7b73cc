"""The energies that a tile is solved for, one after another."""
