"""What the command line, the dashboard and the report share in showing things."""
