"""Who pays what when banks fail. docs/clearing.md states the problem."""
