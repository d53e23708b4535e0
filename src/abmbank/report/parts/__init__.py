"""What every kind of report is made of."""
