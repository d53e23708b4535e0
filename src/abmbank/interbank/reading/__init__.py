"""From checked columns to a banking system. docs/stress.md lists the columns, and docs/files.md the forms."""
