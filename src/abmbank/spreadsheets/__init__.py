"""From files to cells to checked columns. Knows no bank."""
