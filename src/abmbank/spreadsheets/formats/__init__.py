"""A reader for each format. Each gives the same `Sheet` for the same table."""
