"""The layer above `restore()`: what the samples stand for, stacks, and the account of their flux."""
